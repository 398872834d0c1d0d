"""Asks every trio what it serves, and finds the job that this run starts or goes on with."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import folder
import pushes
import trio as trios

# A trio that dies loses one shard, and the last shard leaves the others idle. Both favour small ones,
# but a link idles while a shard starts and ends.
LEAST_SHARDS_A_TRIO = 2
MOST_SHARD_BYTES = 500_000
# Every shard reads the whole input, and Snakemake slows down with many jobs.
MOST_SHARDS_A_TRIO = 250


def plan():
    settings = folder.read(folder.SETTINGS)
    digest = folder.digest_of_file(settings["input"])
    key = folder.short_name(digest, settings["model"], settings["format"], settings["shards"], *settings["scan"].items())
    earlier = [folder.read(path) for path in sorted(Path("jobs").glob(f"{key}-*/job.json"))]
    listed = trios.listed(settings)
    # A lone trio has none to be compared with, so it needs no more stock than the input takes.
    serving = survey(listed, probe=len(listed) > 1)
    if not serving:
        job = finished_job(earlier, listed)
    else:
        push = common_push(serving, settings["model"])
        job = next((job for job in earlier if not pushes.difference(job["push"], push)), None)
        job = job or new_job(settings, key, push)
        job["trios"] = settings["trios"]
        folder.write(Path(job["job"], "job.json"), job)
    folder.write(folder.PLAN, settings | job | {"input_sha256": digest})


def survey(listed, probe):
    """Returns the push of each trio that can work."""

    def ask(trio):
        try:
            trio.forget_failure()
            return pushes.identify(trio, probe)
        except trios.TrioFailure as cause:
            trio.record_failure(cause)
            return None

    with ThreadPoolExecutor(len(listed)) as pool:
        serving = {trio.config: push for trio, push in zip(listed, pool.map(ask, listed)) if push}
    if 0 < len(serving) < len(listed):
        folder.note("starting without:" + trios.failures(listed))
    return serving


def common_push(serving, model):
    (first, push), *others = serving.items()
    for config, other in others:
        if why := pushes.difference(push, other):
            raise folder.Failure(f"{first} and {config} hold different models under the name {model}: {why}")
    return push


def finished_job(earlier, listed):
    """With no trio to ask, only what these same trios finished is known to be theirs."""
    theirs = [job for job in earlier if job["trios"] == [trio.config for trio in listed]]
    if len(theirs) == 1 and all(folder.table(theirs[0]["job"], n + 1).exists() for n in range(theirs[0]["shards"])):
        return theirs[0]
    raise folder.Failure("no trio can work. What is scored is kept, and the same command goes on later:" + trios.failures(listed))


def new_job(settings, key, push):
    path = Path("jobs", f"{key}-{push}")
    if any(Path("jobs").glob("*/*/table")):
        folder.note("starting afresh: the earlier rows are of another input, format, scan, number of shards or model")
    path.mkdir(exist_ok=True)
    count = len(settings["trios"])
    each = math.ceil(os.path.getsize(settings["input"]) * passes(settings["scan"]) / count / MOST_SHARD_BYTES)
    shards = settings["shards"] or count * min(max(each, LEAST_SHARDS_A_TRIO), MOST_SHARDS_A_TRIO)
    return {"job": str(path), "push": push, "shards": shards}


def passes(scan):
    """About how often each residue is scored."""
    overlap = scan["--window"] / scan["--step"] if "--step" in scan else 2 if "--window" in scan else 1
    return overlap * (2 if "--strand" in scan else 1)


if __name__ == "__main__":
    folder.run_step(plan)

"""The folder OUTPUT.work, in which every step runs.

settings.json, plan.json   this run's; every run writes them anew
trios/                     each trio's lock and last failure
pushes/PUSH.json           what a client can see of one push of the model
jobs/JOB/SHARD/            the rows of one input, format, scan and model
"""

import contextlib
import fcntl
import hashlib
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

SETTINGS = "settings.json"
PLAN = "plan.json"


class Failure(Exception):
    """A failure whose text tells the user all there is to know."""


def take_over(settings):
    """Makes the folder this process's own until it ends."""
    try:
        fcntl.flock(os.open("lock", os.O_RDWR | os.O_CREAT), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise Failure(f"another run is writing {settings['output']}") from None
    os.chmod(".", 0o700)
    # Only a killed Snakemake can have left these, and they would stop the same command from going on.
    for leftover in "locks", "incomplete":
        shutil.rmtree(Path(".snakemake", leftover), ignore_errors=True)
    for name in "trios", "pushes", "jobs", "logs":
        Path(name).mkdir(exist_ok=True)
    Path(PLAN).unlink(missing_ok=True)
    write(SETTINGS, settings)


def read(path):
    """Returns None if there is no such file."""
    try:
        return json.loads(Path(path).read_bytes())
    except FileNotFoundError:
        return None


def write(path, value):
    with replacing(path) as file:
        file.write(json.dumps(value).encode())


@contextlib.contextmanager
def replacing(path):
    """Yields a private file that takes the place of path whole or not at all."""
    descriptor, draft = tempfile.mkstemp(dir=".", prefix="draft-")
    try:
        with open(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(file)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)


def table(job, shard):
    """A shard's finished table."""
    return Path(job, str(shard), "table")


def digest_of_file(path):
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def short_name(*parts):
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def check_input(plan):
    if digest_of_file(plan["input"]) != plan["input_sha256"]:
        raise Failure(f"{plan['input']} changed during the run; the same command scores it as it is now")


def note(text):
    sys.stderr.write(f"workflow: {text}\n")


def run_step(step):
    try:
        step(*sys.argv[1:])
    except (Failure, OSError) as failure:
        note(failure)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)

"""Checks what --config gave, before anything is written or any trio is asked."""

import os
import re
import shutil
import tomllib

from folder import Failure

REQUIRED = ("input", "model", "trios", "output")
OPTIONAL = ("format", "pad_to", "shards", "wait", "strand", "window", "step", "skip_bad", "input_format")


def check(config):
    # A misspelt pad_to would show the proxies every length.
    if unknown := sorted(set(config) - {*REQUIRED, *OPTIONAL}):
        raise Failure(f"unknown setting {unknown[0]}, expected {', '.join(REQUIRED + OPTIONAL)}")
    for name in REQUIRED:
        if not config.get(name) or not isinstance(config[name], str):
            raise Failure(f"--config needs {name}=..., as text")
    if not shutil.which("cecilia"):
        raise Failure("cecilia is not on the PATH")
    settings = {
        "cecilia": os.path.abspath(shutil.which("cecilia")),
        "input": os.path.abspath(config["input"]),
        "model": config["model"],
        "trios": list(dict.fromkeys(os.path.abspath(path) for path in config["trios"].split(",") if path)),
        "output": os.path.realpath(config["output"]),
        "format": choice(config, "format", "tsv", "csv", "jsonl", "bed") or "tsv",
        "scan": scan_options(config),
        "pad_to": number(config, "pad_to", least=1),
        "shards": number(config, "shards", least=1),
        "wait": number(config, "wait", least=0, default=20),
    }
    if not os.path.isfile(settings["input"]):
        raise Failure(f"the input {config['input']} is not a file")
    if not settings["trios"]:
        raise Failure("trios names no configuration")
    for path in settings["trios"]:
        check_role(path)
    check_output(settings)
    return settings


def scan_options(config):
    """The flags of predict that decide which rows there are, with their values."""
    options = {
        "--strand": choice(config, "strand", "forward", "both"),
        "--window": number(config, "window", least=1),
        "--step": number(config, "step", least=1),
        "--skip-bad": choice(config, "skip_bad", "true", "false"),
        "--input-format": choice(config, "input_format", "fasta", "fastq", "lines", "table"),
    }
    if options["--step"] and not options["--window"]:
        raise Failure("step goes with window")
    return {flag: value for flag, value in options.items() if value not in (None, "forward", "false")}


def choice(config, name, *choices):
    if name not in config:
        return None
    if (value := str(config[name]).lower()) not in choices:
        raise Failure(f"{name} is {config[name]}, expected {', '.join(choices[:-1])} or {choices[-1]}")
    return value


def number(config, name, least, default=None):
    if name not in config:
        return default
    if not re.fullmatch(r"[0-9]{1,6}", str(config[name])) or int(config[name]) < least:
        raise Failure(f"{name} is {config[name]}, expected a whole number from {least} to 999999")
    return int(config[name])


def check_role(path):
    try:
        with open(path, "rb") as file:
            role = tomllib.load(file).get("role")
    except ValueError as cause:
        raise Failure(f"{path} is not a configuration: {cause}") from None
    if role != "client":
        raise Failure(f"{path} has the role {role}; the workflow runs on the lab's side, and takes only a client's configuration")


def check_output(settings):
    output = settings["output"]
    if not os.path.exists(output):
        return
    if not os.path.isfile(output):
        raise Failure(f"the output {output} is not a file")
    if any(os.path.samefile(output, path) for path in [settings["input"], *settings["trios"]]):
        raise Failure(f"{output} is also an input, and would be overwritten")
    with open(output, "rb") as file:
        if b"cecilia-secret-" in file.read(4096):
            raise Failure(f"{output} holds a secret key, and would be overwritten")

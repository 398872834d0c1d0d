"""One trio as its client reaches it, and what the jobs tell each other about it."""

import contextlib
import fcntl
import json
import subprocess
import time
from pathlib import Path

import folder

WRONG_USAGE = 2


class TrioFailure(folder.Failure):
    """A failure that another trio may not have."""


class Trio:
    def __init__(self, settings, config):
        self.settings, self.config = settings, config
        self.name = folder.short_name(config)
        self.failure_file = Path("trios", self.name + ".failure")
        self.locks = []

    @contextlib.contextmanager
    def claim(self):
        """Yields whether the trio was free, and if so keeps other jobs from it."""
        with open(Path("trios", self.name + ".lock"), "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self.locks = [lock.fileno()]
            except BlockingIOError:
                pass
            try:
                yield bool(self.locks)
            finally:
                self.locks = []

    def last_failure(self):
        """Its time and cause, or None if the trio has answered since."""
        return folder.read(self.failure_file)

    def record_failure(self, cause):
        folder.write(self.failure_file, {"time": time.time(), "cause": str(cause)})

    def forget_failure(self):
        self.failure_file.unlink(missing_ok=True)

    def run(self, command, *arguments):
        # The command shares the lock, so that the trio stays claimed if it outlives this process.
        return subprocess.run(
            [self.settings["cecilia"], command, "--config", self.config, *arguments],
            stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", pass_fds=self.locks,
        )

    def listing(self):
        """What status says of the model. Its exit status also counts models that do not matter here."""
        done = self.run("status", "--json")
        if not done.stdout:
            raise TrioFailure(done.stderr.strip())
        status = json.loads(done.stdout)
        listed = [model for model in status["models"] if model["name"] == self.settings["model"]]
        for part in status["parties"] + listed:
            if part.get("problem"):
                raise TrioFailure(f"{part['name']}: {part['problem'].removeprefix(part['name'] + ': ')}")
        if not listed:
            raise TrioFailure(f"it has no model {self.settings['model']} that this client may use")
        return listed[0]

    def predict(self, sequences, output, *options):
        """Returns the push that scored the table, and what the command said."""
        done = self.run("predict", "--model", self.settings["model"], "--resume", "--output", output, *options, sequences)
        if done.returncode == WRONG_USAGE:  # another trio would say the same
            raise folder.Failure(done.stderr.strip())
        if done.returncode != 0:
            raise TrioFailure(done.stderr.strip() or f"cecilia predict ended with status {done.returncode}")
        return folder.read(f"{output}.resume")["push"], done.stderr


def listed(settings):
    return [Trio(settings, config) for config in settings["trios"]]


def failures(trios):
    return "".join(f"\n  {trio.config}: {failure['cause']}" for trio in trios if (failure := trio.last_failure()))

"""Scores one shard at a trio that is free, and at another if that one fails."""

import fcntl
import time

import folder
import pushes
import trio as trios

# In seconds: how long a trio that failed is passed over while another works, and while none does.
LONG_REST, SHORT_REST = 60, 1
LOOK_AGAIN = 0.05


class Shard:
    def __init__(self, plan, number):
        self.plan, self.number = plan, number
        self.table = folder.table(plan["job"], number)
        self.trios = trios.listed(plan)
        self.failed_at = set()
        self.all_failing_since = None

    def score(self):
        self.table.parent.mkdir(exist_ok=True)
        with open(self.table.with_name("lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # a job of a killed Snakemake may still be at it
            while not self.table.exists():
                if not any(self.try_at(trio) for trio in self.candidates()):
                    time.sleep(LOOK_AGAIN)

    def candidates(self):
        failed = {trio: (trio.last_failure() or {"time": 0})["time"] for trio in self.trios}
        now = time.time()
        if working := [trio for trio in self.trios if trio not in self.failed_at and now - failed[trio] > LONG_REST]:
            self.all_failing_since = None
            # Rows go on only at the push that began them, so that trio is worth waiting for.
            return [trio for trio in working if self.bytes_begun(trio)] or working
        self.all_failing_since = self.all_failing_since or now
        if min(failed.values()) > self.all_failing_since and now - self.all_failing_since >= self.plan["wait"]:
            raise folder.Failure(
                f"no trio can score shard {self.number}. What is scored is kept, and the same command goes on later:"
                + trios.failures(self.trios)
            )
        return sorted((trio for trio in self.trios if now - failed[trio] > SHORT_REST), key=failed.get)

    def bytes_begun(self, trio):
        return sum(path.stat().st_size for path in self.table.parent.glob(f"{trio.name}-*.partial"))

    def try_at(self, trio):
        """Returns whether the trio was free."""
        with trio.claim() as free:
            if not free:
                return False
            before = self.bytes_begun(trio)
            try:
                self.score_at(trio)
            except trios.TrioFailure as cause:
                if trio not in self.failed_at:
                    folder.note(f"shard {self.number} failed at {trio.config}: {cause}")
                if self.bytes_begun(trio) > before:
                    self.all_failing_since = None
                self.failed_at.add(trio)
                trio.record_failure(cause)
            return True

    def score_at(self, trio):
        push = pushes.identify(trio, probe=len(self.trios) > 1)
        if why := pushes.difference(self.plan["push"], push):
            raise trios.TrioFailure(f"its model is not the one that this job began with: {why}")
        trio.forget_failure()
        rows = self.table.with_name(f"{trio.name}-{push}")
        options = ["--shard", f"{self.number}/{self.plan['shards']}", "--format", self.plan["format"]]
        options += [f"{flag}={value}" for flag, value in self.plan["scan"].items()]
        if self.plan["pad_to"]:
            options += ["--pad-to", str(self.plan["pad_to"])]
        try:
            scored_by, said = trio.predict(self.plan["input"], rows, *options)
        finally:
            self.drop_if_input_changed(rows)
        if scored_by != push:
            rows.unlink()
        pushes.check_unchanged(push, scored_by)
        rows.replace(self.table)
        for line in said.splitlines():
            # Every shard reads the whole input, and so names the same bad records.
            if "warning:" in line and (self.number == "1" or "warning: skipped" not in line):
                folder.note(f"shard {self.number}: {line}")

    def drop_if_input_changed(self, rows):
        try:
            folder.check_input(self.plan)
        except folder.Failure:
            for path in rows.parent.glob(rows.name + "*"):
                path.unlink()
            raise


def score(job, number):
    plan = folder.read(folder.PLAN)
    if not plan or plan["job"] != job:
        raise folder.Failure("a later run has taken the place of this job's")
    Shard(plan, number).score()


if __name__ == "__main__":
    folder.run_step(score)

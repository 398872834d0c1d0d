"""Tells whether two pushes hold the same model, as far as a client can see.

Each trio has a push of its own. A client sees its shape but not its weights, so pushes are
also compared by their scores for one short synthetic sequence, the probe.
"""

import hashlib
import json
import math
import tempfile
from pathlib import Path

import folder
from trio import TrioFailure

SHAPE = ("anchors", "kmer", "classes", "alphabet", "pooling", "reveal", "length")
PROBE_RESIDUES = 32
# Scores differ in their last digits from one request to the next.
TOLERANCE = 1e-5


def identify(trio, probe):
    """Returns the push that a trio serves. The probe costs stock, once for each push."""
    listing = trio.listing()
    shape = {name: listing.get(name) for name in SHAPE}
    with tempfile.TemporaryDirectory(dir=".", prefix="probe-") as scratch:
        sequence, table = Path(scratch, "synthetic.fasta"), Path(scratch, "table")
        sequence.write_text(f">probe\n{probe_sequence(shape)}\n")
        # The first third of one sequence is empty, so this learns the push and spends nothing.
        push, _ = trio.predict(sequence, Path(scratch, "empty"), "--shard", "1/3")
        seen = known(push) or {"shape": shape, "scores": None}
        if probe and seen["scores"] is None:
            check_unchanged(push, trio.predict(sequence, table, "--format", "jsonl")[0])
            row = json.loads(table.read_text())
            seen["scores"] = [value for name, value in row.items() if name.startswith("score")] or [row["class"]]
    if seen != known(push):
        folder.write(Path("pushes", push + ".json"), seen)
    return push


def check_unchanged(expected, push):
    if push != expected:
        raise TrioFailure("the model was pushed again meanwhile")


def probe_sequence(shape):
    draws = hashlib.shake_128(b"probe").digest(shape["length"] or max(PROBE_RESIDUES, shape["kmer"] or 0))
    return "".join(shape["alphabet"][draw % len(shape["alphabet"])] for draw in draws)


def known(push):
    return folder.read(Path("pushes", push + ".json"))


def difference(first, second):
    """Says why the rows of two pushes do not belong in one table, or returns None."""
    if first == second:
        return None
    a, b = known(first), known(second)
    for name in SHAPE:
        if (x := a["shape"].get(name)) != (y := b["shape"].get(name)):
            return f"{name} is {x or 'the default'} and {y or 'the default'}"
    if a["scores"] is None or b["scores"] is None:
        return "they have not been compared"
    if not all(agree(x, y) for x, y in zip(a["scores"], b["scores"])):
        return "they score a synthetic sequence differently"
    return None


def agree(x, y):
    if isinstance(x, str) or isinstance(y, str):  # a class's name
        return x == y
    return math.isclose(x, y, rel_tol=TOLERANCE, abs_tol=TOLERANCE)

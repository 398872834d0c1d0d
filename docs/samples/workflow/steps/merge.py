"""Joins the shards' tables in input order, under one header."""

import shutil

import folder


def merge():
    plan = folder.read(folder.PLAN)
    folder.check_input(plan)
    with folder.replacing(plan["output"]) as output:
        for shard in range(1, plan["shards"] + 1):
            with open(folder.table(plan["job"], shard), "rb") as table:
                if shard > 1 and plan["format"] in ("tsv", "csv"):
                    table.readline()
                shutil.copyfileobj(table, output)
    folder.note(f"{plan['output']} is complete; {plan['output']}.work may be removed")


if __name__ == "__main__":
    folder.run_step(merge)

"""Kills a run after each entry of its journal, resumes it, and compares with the unbroken run.

python benchmarks/kill_and_resume.py [--kills N] [DUT...]
"""

import argparse
import json
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
from pathlib import Path
from statistics import mean
from unittest.mock import patch

import certify
from certify.executive.resuming import resume
from certify.executive.verifying import verify
from certify.store.journal import Journal

UNDRAWN = patch("certify.reports.html.render_html", lambda *_: "")


def run_until(dut, folder, last):
    """Ends as kill -9 does, with no clean-up. After an odd entry, a power cut tears a line."""
    append = Journal.append

    def append_then_die(journal, kind, **fields):
        entry = append(journal, kind, **fields)
        if entry["n"] == last:
            if last % 2:
                line = json.dumps(entry).encode()
                with journal.folder.journal.open("ab") as file:
                    file.write(line[: random.Random(last).randrange(len(line))])
            os._exit(9)
        return entry

    with UNDRAWN, patch.object(Journal, "append", append_then_die):
        certify.run(dut, "spurious", bench="sim", out=folder)


def entries(folder):
    lines = (folder / "journal.jsonl").read_bytes().split(b"\n")[:-1]
    return [json.loads(line) for line in lines]


def keys(journal, kind):
    return {entry["key"] for entry in journal if entry["kind"] == kind}


def trial(dut, unbroken, folder, last):
    process = multiprocessing.Process(target=run_until, args=(dut, folder, last))
    process.start()
    process.join()
    before = entries(folder)
    assert (process.exitcode, len(before)) == (9, last)
    resumed = resume(folder)
    after = entries(folder)
    failings = {
        "other verdicts": [(row.identity, row.verdict) for row in resumed.results]
        != [(row.identity, row.verdict) for row in unbroken.results],
        "finished step lost": after[:last] != before
        or bool(keys(before, "done") & keys(after[last:], "step")),
        "does not verify": verify(folder).recomputed != len(resumed.results),
    }
    shutil.rmtree(folder)
    return failings, resumed.record.bench_time_s / unbroken.record.bench_time_s


def kill_points(count, kills):
    """Spread evenly from the first entry to the last."""
    kills = min(kills or count, count)
    return [count - (count - 1) * at // max(kills - 1, 1) for at in reversed(range(kills))]


def main(duts, kills):
    failed = False
    for dut in duts:
        with tempfile.TemporaryDirectory() as name, UNDRAWN:
            root = Path(name)
            unbroken = certify.run(dut, "spurious", bench="sim", out=root / "unbroken")
            count = len(entries(unbroken.folder))
            points = kill_points(count, kills)
            found = [trial(dut, unbroken, root / str(last), last) for last in points]
        print(f"{dut} ({unbroken.verdict}): killed at each of {len(points)} entries of {count}")
        for failing in found[0][0]:
            where = [last for last, each in zip(points, found, strict=True) if each[0][failing]]
            print(f"{len(where):5} {failing} {where or ''}")
            failed |= bool(where)
        ratios = [ratio for _, ratio in found]
        print(f"Bench time over unbroken: mean {mean(ratios):.2f}, most {max(ratios):.2f}")
    return failed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("duts", nargs="*", metavar="DUT", default=["demo-uwb", "demo-uwb-spur"])
    parser.add_argument("--kills", type=int, metavar="N", help="for each DUT; default: every entry")
    given = parser.parse_args()
    if given.kills is not None and given.kills < 1:
        parser.error("--kills must be 1 or more")
    sys.exit(main(given.duts, given.kills))

"""Kills a run after each entry of its journal, resumes it, and compares with the unbroken run.

python benchmarks/kill_and_resume.py [DUT...]
"""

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
    """Ends as kill -9 does, with no clean-up. Every other time, a power cut tears a line."""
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


def main(duts):
    failed = False
    for dut in duts:
        with tempfile.TemporaryDirectory() as name, UNDRAWN:
            root = Path(name)
            unbroken = certify.run(dut, "spurious", bench="sim", out=root / "unbroken")
            points = range(1, len(entries(unbroken.folder)) + 1)
            found = [trial(dut, unbroken, root / str(last), last) for last in points]
        print(f"{dut} ({unbroken.verdict}): killed at each of {len(points)} entries")
        for failing in found[0][0]:
            where = [last for last, each in zip(points, found, strict=True) if each[0][failing]]
            print(f"{len(where):5} {failing} {where or ''}")
            failed |= bool(where)
        ratios = [ratio for _, ratio in found]
        print(f"Bench time over unbroken: mean {mean(ratios):.2f}, most {max(ratios):.2f}")
    return failed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["demo-uwb", "demo-uwb-spur"]))

"""Runs with random faults, over TCP: does any hang, misjudge, or leave the DUT on?

python benchmarks/faults.py [RUNS]
"""

import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from certify.executive.verifying import verify
from certify.sim.faults import KINDS
from fixtures.small_lab import in_step_with_the_dut, random_trial, trial, verdicts

# Three attempts at the longest wait, a change of mode, fit into this.
HANG_S = 150
# Most of a faulty run is waiting.
THREADS = 8


def outcome(folder, seed, messages):
    started = time.monotonic()
    done = random_trial(folder, seed, messages, timeout="1 s", settle="100 ms")
    waited_s = time.monotonic() - started
    error = done.run.record.error
    failings = {
        "wrong verdict or level": done.wrong,
        "DUT left on": not done.dut_off,
        "hung": waited_s > HANG_S,
        "message names no instrument and command": bool(error)
        and not (error.startswith(("The analyzer at", "The DUT at")) and ", on '" in error),
        "does not verify": not verify(done.run.folder).ok,
    }
    for name in filter(failings.get, failings):
        print(f"seed {seed}: {name}: {set(done.struck)} {verdicts(done.run)} {error}")
    shutil.rmtree(folder)
    if error:
        ending = "stopped with ERROR"
    else:
        ending = "true verdicts" if verdicts(done.run) == done.expected else "some INCONCLUSIVE"
    return ending, failings, {fault.kind for fault in done.struck}, waited_s


def main(runs=600):
    with (
        tempfile.TemporaryDirectory() as name,
        patch("certify.reports.html.render_html", lambda *_: ""),
        in_step_with_the_dut(),
        ThreadPoolExecutor(THREADS) as pool,
    ):
        root = Path(name)
        messages = [trial(root / f"clean-{loud}", [], loud=loud).messages for loud in (False, True)]
        found = list(pool.map(lambda seed: outcome(root / str(seed), seed, messages), range(runs)))
    struck = [each for each in found if each[2]]
    kinds = set().union(*(each[2] for each in found))
    print(f"{runs} runs; a fault struck in {len(struck)}; {len(kinds)} of {len(KINDS)} kinds")
    for ending, count in Counter(each[0] for each in struck).most_common():
        print(f"{count:5} {ending}")
    for failing in found[0][1]:
        print(f"{sum(each[1][failing] for each in found):5} {failing}")
    print(f"The longest took {max(each[3] for each in found):.0f} s.")
    return any(any(each[1].values()) for each in found)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

"""Runs with random faults, over TCP: does any hang, misjudge, or leave the DUT or a source on?

python benchmarks/faults.py [RUNS]
"""

import re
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
from fixtures.source_lab import MODELS, random_source_trial, source_trial

# Three attempts at the longest wait, a change of mode, fit into this.
HANG_S = 150
# With its command, or else with the setting that a source does not hold.
NAMED = re.compile(
    r"The (analyzer|DUT|supply|generator) at .*(, on '|was set to|no longer sent)"
    r"|Channel \d of the supply"
)
# Most of a faulty run is waiting.
THREADS = 8
# One run in this many has its faults in the supply or the generator.
SOURCE_EVERY = 3


def outcome(folder, seed, messages, source_messages):
    started = time.monotonic()
    if seed % SOURCE_EVERY:
        done = random_trial(folder, seed, messages, timeout="1 s", settle="100 ms")
        all_off = done.dut_off
    else:
        done = random_source_trial(folder, seed, source_messages)
        all_off = done.source_off
    waited_s = time.monotonic() - started
    error = done.run.record.error
    failings = {
        "wrong verdict or level": done.wrong,
        "DUT or source left on": not all_off,
        "hung": waited_s > HANG_S,
        "message names no instrument": bool(error) and not NAMED.match(error),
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
        sources = {role: source_trial(root / role, role, []).messages for role in MODELS}
        found = list(
            pool.map(lambda seed: outcome(root / str(seed), seed, messages, sources), range(runs))
        )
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

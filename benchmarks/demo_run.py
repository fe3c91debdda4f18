"""Time and memory of the first command that a new user runs, certificate included.

Run: python benchmarks/demo_run.py
Exits with 1 above 5 s of processor time or 300 MB.
"""

import sys
import tempfile
from pathlib import Path

from child import cost_of

COMMAND = ("certify", "--dut", "demo-uwb", "--procedure", "spurious")


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        costs = [cost_of("-m", *COMMAND, folder=folder) for _ in range(3)]
        certificates = list(Path(folder).glob("runs/*/certificate.html"))
    print(" ".join(COMMAND), *costs, f"{len(certificates)} certificates written", sep="\n")
    met = all(cost.processor_s <= 5 and cost.megabytes < 300 for cost in costs)
    return int(not met or len(certificates) != len(costs))


if __name__ == "__main__":
    sys.exit(main())

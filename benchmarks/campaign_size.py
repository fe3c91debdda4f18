"""How the host's time and memory grow with a campaign: every procedure, certificate included.

Run: python benchmarks/campaign_size.py
Exits with 1 if a target is missed.
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w
from child import Cost, cost_of

from certify import open_run
from certify.resources import data_path

LARGE = {"channels": ["7987.2 MHz", "8236.8 MHz"], "ports": ["ANT1", "ANT2"]}


def campaign(folder: Path, name: str, purpose: str, **changes: object) -> tuple[Cost, int]:
    """Its cost, and how many combinations of channel, port and voltage it measured."""
    demo = data_path("sim", "duts", "demo-uwb-wide.toml").read_text(encoding="utf-8")
    dut = folder / f"{name}.toml"
    dut.write_text(tomli_w.dumps(tomllib.loads(demo) | changes), encoding="utf-8")
    options = ("--procedure", "all", "--bench", "sim", "--purpose", purpose, "--out", name)
    cost = cost_of("-m", "certify", "--dut", dut, *options, folder=folder)
    sweeps = open_run(folder / name).record.sweeps
    count = len({sweep.conditions for sweep in sweeps if sweep.procedure == "spurious"})
    print(f"{count:3} of channel × port × voltage{cost}")
    return cost, count


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        small, _ = campaign(Path(name), "small", "unit", channels=LARGE["channels"][:1])
        large, times = campaign(Path(name), "large", "design", **LARGE)
    slower, bigger = large.processor_s / small.processor_s, large.megabytes / small.megabytes
    print(f"{times} times the work: {slower:.1f} times the time, {bigger:.2f} times the memory")
    return int(small.processor_s > 30 or small.megabytes > 400 or slower > 10 or bigger > 1.5)


if __name__ == "__main__":
    sys.exit(main())

"""Builds DUT and bench files, and runs them on the simulator, in process or over TCP."""

import contextlib
import io
import itertools
import tomllib
from dataclasses import dataclass
from pathlib import Path

import tomli_w

import certify
from certify.cli import main
from certify.executive.simulator_server import serve_simulator
from certify.formats.config.loading import overlaid
from certify.resources import data_path

ANALYZERS = ("keysight-x-series", "rs-fsw")

TAG = {
    "name": "Tag",
    "standard": "jp-uwb-outdoor",
    "channels": ["7987.2 MHz"],
    "antenna_gain": "0 dBi",
    "rated_mean_power": "-49 dBm/MHz",
    "rated_peak_power": "-1.5 dBm/50MHz",
    "supply": "3.3 V",
}
BURSTS = {"length": "200 us", "period": "1 ms"}
RARE_BURSTS = {"length": "200 us", "period": "10 ms"}


def spur(frequency_hz, level_dbm, **more):
    return {"frequency": f"{frequency_hz:.0f} Hz", "level": f"{level_dbm:.3f} dBm", **more}


def bundled_toml(*parts):
    return tomllib.loads(data_path(*parts).read_text(encoding="utf-8"))


def sim_bench(analyzer=ANALYZERS[0], **changes):
    chosen = {"instruments": {"analyzer": {"resource": f"SIM::{analyzer}"}}}
    return overlaid(overlaid(bundled_toml("sim", "bench.toml"), chosen), changes)


def one_path_bench(analyzer=ANALYZERS[0], noise="-150 dBm/Hz", **path):
    direct = {"name": "direct", "range": ["30 MHz", "26.5 GHz"], "loss": "1.5 dB", **path}
    return {
        "name": "One path",
        "simulation": {"hands": "SIM::hands"},
        "instruments": {"analyzer": {"resource": f"SIM::{analyzer}", "noise": noise}},
        "paths": [direct],
    }


def row(run, quantity, at_hz=None, **fields):
    """The one result of that quantity whose limit band holds `at_hz`."""
    (found,) = [
        result
        for result in run.results
        if result.quantity == quantity
        and (at_hz is None or result.band_hz[0] <= at_hz < result.band_hz[1])
        and all(getattr(result, name) == value for name, value in fields.items())
    ]
    return found


def says(result, words):
    return any(words in text for text in result.notes)


def verdicts(run):
    return {result.verdict for result in run.results}


@dataclass
class Exit:
    status: int
    out: str
    err: str


def command(*arguments):
    """The command line, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(each) for each in arguments])
        except SystemExit as stop:
            return Exit(stop.code, out.getvalue(), err.getvalue())


class Lab:
    def __init__(self, folder):
        self.folder = Path(folder)
        self._numbers = itertools.count(1)

    def write(self, name, data):
        path = self.folder / f"{name}-{next(self._numbers)}.toml"
        path.write_text(tomli_w.dumps(data), encoding="utf-8")
        return path

    def dut(self, base=TAG, **changes):
        """A key set to None is left out."""
        data = overlaid(base, changes)
        return self.write("dut", {key: value for key, value in data.items() if value is not None})

    def bench(self, data):
        return self.write("bench", data)

    def run(self, dut, procedures="spurious", bench=None, *, tcp=False, **options):
        bench_file = self.bench(bench or sim_bench())
        options.setdefault("out", self.folder / f"run-{next(self._numbers)}")
        if not tcp:
            return certify.run(dut, procedures, bench=bench_file, **options)
        with serve_simulator(dut, bench_file, seed=options.get("seed", 0)) as served:
            served_file = self.bench(tomllib.loads(served.bench_toml))
            return certify.run(dut, procedures, bench=served_file, **options)

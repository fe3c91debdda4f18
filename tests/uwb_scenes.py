"""The four microwave UWB classes, with limits typed from the ordinance, and what tests share."""

import json
from dataclasses import dataclass

import numpy as np

from certify.formats.config.loading import overlaid
from support import TAG, sim_bench


@dataclass(frozen=True)
class UwbClass:
    standard: str
    channel_hz: float
    band_hz: tuple[float, float]
    widest_hz: float
    mean_dbm: float
    reference: str

    def dut(self, mean_dbm=None, peak_dbm=-5.0, **changes):
        """A device that emits what it is rated for, well inside the limits by default."""
        mean_dbm = self.mean_dbm - 8 if mean_dbm is None else mean_dbm
        own = {
            "standard": self.standard,
            "channels": [hz(self.channel_hz)],
            "rated_mean_power": f"{mean_dbm:.2f} dBm/MHz",
            "rated_peak_power": f"{peak_dbm:.2f} dBm/50MHz",
        }
        return overlaid(TAG | own, changes)


LOW = UwbClass("jp-uwb-indoor-low", 4.1e9, (3.4e9, 4.8e9), 1.4e9, -70, "port")
HIGH = UwbClass("jp-uwb-indoor-high", 8.75e9, (7.25e9, 10.25e9), 3e9, -41.3, "port")
OUTDOOR = UwbClass("jp-uwb-outdoor", 7.9935e9, (7.587e9, 8.4e9), 813e6, -41.3, "eirp")
WIDE = UwbClass("jp-uwb-outdoor-wide", 8.125e9, (7.25e9, 9e9), 1.75e9, -41.3, "eirp")
CLASSES = (LOW, HIGH, OUTDOOR, WIDE)


def by_name(uwb):
    return uwb.standard


def hz(frequency_hz):
    return f"{frequency_hz:.0f} Hz"


def occupied_share():
    """The 99 % width of the simulator's emission over its -10 dB width, by integration."""
    offsets = np.linspace(0, 3, 300_001)
    beyond = 1 - np.cumsum(density := 10 ** -np.maximum(offsets**2, offsets**3.3)) / density.sum()
    return float(offsets[np.argmax(beyond < 0.01)])


def bench_without(*roles, **changes):
    bench = sim_bench(**changes)
    bench["instruments"] = {k: v for k, v in bench["instruments"].items() if k not in roles}
    return bench


def network_bench(model="keysight-pna", *without):
    """No generator, so the gain is measured with the network analyzer."""
    instruments = {"network_analyzer": {"resource": f"SIM::{model}"}}
    bench = bench_without("generator", *without)
    bench["instruments"] |= instruments
    chamber = next(path for path in bench["paths"] if path["name"] == "3 m antenna")
    bench["paths"].append(chamber | {"name": "S21", "instrument": "network_analyzer"})
    return bench


def details(result):
    return {each.name: each.value for each in result.details}


def said(result, words):
    return any(words in each for each in result.notes)


def requests(run):
    """What the instruments were asked, in order."""
    lines = (run.folder / "journal.jsonl").read_text(encoding="utf-8").splitlines()
    return [entry["request"] for entry in map(json.loads, lines) if "request" in entry]


def watch_hands(monkeypatch):
    """Every task that the simulated operator is given."""
    from certify.bench.operator import SimulatedHands

    prompts, do = [], SimulatedHands.do

    def noted(hands, prompt):
        prompts.append(prompt)
        do(hands, prompt)

    monkeypatch.setattr(SimulatedHands, "do", noted)
    return prompts


def misconnect(monkeypatch, source, error_db):
    """The true gain from that source is not what the bench file says."""
    from certify.sim.world import World

    true = World._from_source

    def changed(world, path):
        gain, factor = true(world, path), 10 ** (error_db / 10)
        return (lambda at: gain(at) * factor) if world.cabling.source == source else gain

    monkeypatch.setattr(World, "_from_source", changed)

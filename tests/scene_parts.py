"""A device on a bench, with a truth worked out apart from the product, and how it is judged.

Limits are read from the standards' files. Levels follow from the scene's own numbers.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from unittest import mock

import numpy as np

from certify.formats.config.loading import overlaid
from certify.sim import detection
from support import bundled_toml, sim_bench, spur

OVER_DB, UNDER_DB = 0.5, -1.0
OVER_IN_THE_AIR_DB = 1.0
# This far from every limit, a device is owed a PASS or a FAIL.
CLEAR_DB = 2.0
KEYSIGHT, ROHDE, ANRITSU = "keysight-x-series-50", "rs-fsw-50", "anritsu-ms2830a"
# The demo's frames give way to smooth noise, whose levels a scene can state.
SMOOTH_TAG = {
    "rated_mean_power": "-49 dBm/MHz",
    "rated_peak_power": "-1.5 dBm/50MHz",
    "simulate": {
        "mean_power": "-50 dBm/MHz",
        "peak_power": "-2.5 dBm/50MHz",
        "bandwidth": "580 MHz",
    },
}
DEMOS = {
    "jp-uwb-outdoor": "demo-uwb",
    "jp-uwb-outdoor-wide": "demo-uwb",
    "jp-uwb-outdoor-proposal-1": "demo-uwb",
    "jp-uwb-outdoor-proposal-2": "demo-uwb",
    "jp-uwb-outdoor-proposal-3": "demo-uwb",
    "jp-uwb-indoor-low": "demo-uwb-indoor-low",
    "jp-uwb-indoor-high": "demo-uwb-indoor-high",
    "jp-uwb-radar": "demo-radar",
    "jp-uwb-radar-22ghz": "demo-radar",
    "jp-60ghz-pulse": "demo-pulse",
    "jp-60ghz-fmcw": "demo-fmcw",
}
SPAN_ACCURACY = 0.0025
WIDEST_HZ = 14e9
# Gaussian noise has no highest value: this is how far over its mean a max hold finds it.
NOISE_CREST_DB = (6.0, 13.0)
# A radar's lines have a limit of their own here.
TOLERATED_HZ = ((48.0e9, 48.6e9), (51.9e9, 52.6e9))
SCALES = {"GHz": 1e9, "MHz": 1e6}


def number(text):
    if text == "none":
        return None
    value, unit = text.split()
    return float(value) * SCALES.get(unit, 1)


def db(power):
    return 10 * math.log10(max(power, 1e-30))


def spread(dice, low, high):
    return math.exp(dice.uniform(math.log(low), math.log(high)))


@cache
def standard_table(name):
    table = bundled_toml("procedures", f"{name}.toml")
    return overlaid(standard_table(table.pop("extends")), table) if "extends" in table else table


def misplacing(span_error):
    """Makes the analyzer show every signal this share of its span too high."""

    def detect(detector, sweep, *rest):
        error_hz = span_error * (sweep.stop_hz - sweep.start_hz)
        start_hz, stop_hz = sweep.start_hz - error_hz, sweep.stop_hz - error_hz
        return detection.detect(detector, replace(sweep, start_hz=start_hz, stop_hz=stop_hz), *rest)

    return mock.patch("certify.sim.twins.analyzer.detect", detect)


@dataclass(frozen=True)
class Limit:
    low_hz: float
    high_hz: float
    mean_dbm: float | None
    peak_dbm: float | None


@cache
def limits_of(standard, procedure):
    """The limit bands; for unwanted emissions, less the device's own."""
    table = standard_table(standard)
    own_low_hz, own_high_hz = map(number, table["band"])
    found = []
    for band in table["procedures"][procedure]["bands"].values():
        low_hz, high_hz = map(number, band["range"])
        parts = [(low_hz, high_hz)]
        if procedure == "spurious":
            parts = [(low_hz, min(high_hz, own_low_hz)), (max(low_hz, own_high_hz), high_hz)]
        levels = [number(band.get(quantity, "none")) for quantity in ("mean", "peak")]
        found += [Limit(*part, *levels) for part in parts if part[0] < part[1] and any(levels)]
    return sorted(found, key=lambda limit: limit.low_hz)


def window(limit, around_hz, width_hz=WIDEST_HZ):
    around_hz = round(around_hz, -6)
    low_hz = max(limit.low_hz, min(around_hz - width_hz / 2, limit.high_hz - width_hz))
    return replace(limit, low_hz=low_hz, high_hz=min(limit.high_hz, low_hz + width_hz))


@dataclass(frozen=True)
class Emission:
    """A line, or with `width_hz` a hump that is 10 dB down at that width. Levels are in 1 MHz."""

    frequency_hz: float
    mean_dbm: float
    width_hz: float = 0.0
    # The least and the most that its peak lies over its mean.
    crest_db: tuple[float, float] = (0.0, 0.0)
    bursts: bool = True
    # Made by the DUT's `harmonic`, and not listed as a spur.
    harmonic: bool = False
    # The shortest and the longest spell in seconds, if it comes and goes by itself.
    spells: tuple[float, float] | None = None
    # False for what stays on between the ramps of a train.
    ramps: bool = True
    cabinet: bool = False

    def mean_at(self, frequencies_hz):
        offsets_hz = np.abs(frequencies_hz - self.frequency_hz)
        if not self.width_hz:
            return 10 ** (self.mean_dbm / 10) * 0.5 ** np.minimum((offsets_hz / 0.5e6) ** 2, 99)
        offsets = offsets_hz / (self.width_hz / 2)
        return 10 ** (self.mean_dbm / 10 - np.minimum(np.maximum(offsets**2, offsets**3.3), 30))


def hump(frequency_hz, mean_dbm, width_hz):
    return Emission(frequency_hz, mean_dbm, width_hz, NOISE_CREST_DB)


@dataclass(frozen=True)
class Scene:
    standard: str
    kind: str
    limits: tuple[Limit, ...] = ()
    emissions: tuple[Emission, ...] = ()
    analyzer: str = KEYSIGHT
    # Length and period in seconds.
    burst: tuple[float, float] | None = None
    # A poor bench: this much more noise in its analyzer and its amplifiers.
    noisier_db: float = 0.0
    ambient: tuple[Emission, ...] = ()
    # Where the analyzer shows a signal, as a share of its span from where it is.
    span_error: float = 0.0
    dut: dict = field(default_factory=dict)
    # In-band power: the true level by quantity.
    powers_dbm: dict = field(default_factory=dict)
    burst_mean: str = "method"
    search: str = "method"
    seed: int = 0

    @property
    def procedure(self):
        return {"receiver": "receiver", "power": "power"}.get(self.kind, "spurious")

    @property
    def over_the_air(self):
        return False

    @property
    def adequate(self):
        # The Anritsu has neither a 50 MHz filter nor I/Q, so it can only bound a peak.
        narrow = self.procedure == "power" and self.analyzer == ANRITSU
        # A radar's harmonic is gigahertz wide, so behind a bare mixer it lies on its own image.
        imaged = self.kind == "harmonic" and "radar" in self.standard
        return not (self.noisier_db or self.ambient or narrow or imaged)

    def particulars(self):
        """What tells this scene from others of its kind."""
        noisier = [f"{self.noisier_db:.0f} dB more noise"] if self.noisier_db else []
        ambient = [f"ambient {spur_of(each, 'ambient')}" for each in self.ambient]
        bench = [self.analyzer, f"{self.burst_mean} mean", *noisier, *ambient]
        return [self.kind, self.standard, *bench, *self._device_particulars()]

    def _device_particulars(self):
        return [f"burst {self.burst}"]

    def truth_dbm(self, result):
        """The least and the most that the row's true level is; None if the scene does not say."""
        if self.kind == "power":
            level_dbm = self.powers_dbm.get(result.quantity)
            channel_hz = number(self._dut_table()["channels"][0])
            low_hz, high_hz = result.band_hz or (0, math.inf)
            known = level_dbm is not None and low_hz < channel_hz < high_hz
            return (level_dbm, level_dbm) if known else None
        low_hz, high_hz = result.band_hz
        # A line belongs to one band, whatever a filter passes of it in the next.
        own = [e for e in self.emissions if e.width_hz or low_hz < e.frequency_hz < high_hz]
        if not own:
            return -math.inf, -math.inf
        at_hz = np.clip([each.frequency_hz for each in own], low_hz, high_hz)
        at_hz = np.concatenate([at_hz, np.linspace(at_hz.min(), at_hz.max(), 2001)])
        means = np.array([each.mean_at(at_hz) for each in own])
        if result.quantity == "mean":
            return (db(means.sum(axis=0).max()),) * 2
        least, most = 10 ** (np.array([each.crest_db for each in own]).T[:, :, None] / 10)
        return db((means * least).max()), db(np.sqrt(means * most).sum(axis=0).max() ** 2)

    def run(self, lab):
        dut = self._dut_table() | {"standard": lab.write("own", self._standard_table()).name}
        bench = overlaid(self._bench_table(), {"lab": {"search": self.search}})
        with misplacing(self.span_error):
            return lab.run(lab.dut(dut), self.procedure, bench, seed=self.seed)

    def _standard_table(self):
        """A lab's own copy with only the scene's bands, which saves sweeping the rest."""
        table = standard_table(self.standard)
        spec = dict(table["procedures"][self.procedure])
        if self.limits:
            stated = next(iter(spec["bands"].values())).keys() & {"mean", "peak"}
            spec["bands"] = {
                f"from-{limit.low_hz:.0f}": {
                    "range": [f"{limit.low_hz:.0f} Hz", f"{limit.high_hz:.0f} Hz"],
                    **{each: _limit_text(getattr(limit, f"{each}_dbm")) for each in sorted(stated)},
                }
                for limit in self.limits
            }
            spec["to_second_harmonic"] = False
        return table | {"procedures": {self.procedure: spec}}

    def _dut_table(self):
        table = bundled_toml("sim", "duts", f"{DEMOS[self.standard]}.toml")
        table = table | SMOOTH_TAG if "frame" in table["simulate"] else table
        truth = {k: v for k, v in table["simulate"].items() if k.endswith(("power", "bandwidth"))}
        state = "receive" if self.kind == "receiver" else "transmit"
        truth["spurs"] = [spur_of(each, state) for each in self.emissions if not each.harmonic]
        truth["spurs"] += [spur_of(each, "ambient") for each in self.ambient]
        table |= {"simulate": truth, "antenna_gain": "0 dBi", "burst": None, "declarations": None}
        if self.burst:
            key = "receive_burst" if self.kind == "receiver" else "burst"
            table[key] = {"length": f"{self.burst[0]:.9f} s", "period": f"{self.burst[1]:.9f} s"}
        return overlaid(table, self.dut)

    def _bench_table(self):
        bench = sim_bench(self.analyzer, lab={"burst_mean": self.burst_mean})
        roles = ["analyzer", *(["generator", "power_meter"] if self.kind == "power" else [])]
        bench["instruments"] = {role: bench["instruments"][role] for role in roles}
        bench["instruments"]["analyzer"]["noise"] = f"{-150 + self.noisier_db:.1f} dBm/Hz"
        bench["paths"] = [
            path
            for path in bench["paths"]
            if "radiated" not in path and path.get("instrument", "analyzer") in roles
        ]
        self._fit_mixers({path["name"]: path for path in bench["paths"]})
        for amplifier in filter(None, (path.get("amplifier") for path in bench["paths"])):
            figure_db = number(amplifier["noise_figure"]) + self.noisier_db
            amplifier["noise_figure"] = f"{figure_db:.1f} dB"
        return bench

    def _fit_mixers(self, paths):
        """The pads that a lab would choose, so that these levels overload no mixer."""
        if self.kind == "power":
            paths["V mixer"]["loss"] = ["26 dB", "22 dB"]
        if self.kind == "harmonic" and "pulse" in self.standard:
            paths["F mixer"]["loss"] = ["4 dB", "36 dB"]
        if self.kind == "harmonic" and "radar" in self.standard:
            paths["V mixer with LNA"] |= {"loss": ["6 dB", "22 dB"]}
            del paths["V mixer with LNA"]["amplifier"]


def _limit_text(level_dbm):
    return "none" if level_dbm is None else f"{level_dbm} dBm/MHz"


def spur_of(emission, state):
    more = {"bandwidth": f"{emission.width_hz:.0f} Hz"} if emission.width_hz else {}
    more |= {} if emission.ramps else {"ramps": False}
    more |= {"cabinet": True} if emission.cabinet else {}
    if emission.spells:
        more["spells"] = [f"{each} s" for each in emission.spells]
    return spur(
        emission.frequency_hz, emission.mean_dbm, state=state, bursts=emission.bursts, **more
    )


@dataclass(frozen=True)
class Outcome:
    """One row of a scene's certificate, beside the truth."""

    scene: Scene
    result: object
    least_dbm: float
    most_dbm: float

    @property
    def side(self):
        over_db = OVER_IN_THE_AIR_DB if self.scene.over_the_air else OVER_DB
        if self.least_dbm - self.result.upper_limit >= over_db:
            return "over"
        return "under" if self.most_dbm - self.result.upper_limit <= UNDER_DB else "near"

    @property
    def clear(self):
        limit_dbm = self.result.upper_limit
        return not self.least_dbm - CLEAR_DB < limit_dbm < self.most_dbm + CLEAR_DB

    @property
    def wrong(self):
        verdict = self.result.verdict
        return verdict == "ERROR" or (self.side, verdict) in (("over", "PASS"), ("under", "FAIL"))


def outcomes(scene, lab):
    rows = [row for row in scene.run(lab).results if row.upper_limit is not None]
    return [Outcome(scene, row, *truth) for row in rows if (truth := scene.truth_dbm(row))]

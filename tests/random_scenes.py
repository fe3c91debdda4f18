"""Seeded random devices near their limits, with a truth worked out apart from the product.

Limits are read from the standards' files. Levels follow from the scene's own numbers.
"""

import math
import random
from dataclasses import dataclass, field, replace
from functools import cache
from unittest import mock

import numpy as np

from certify.formats.config.loading import overlaid
from certify.sim import detection
from support import bundled_toml, sim_bench, spur

OVER_DB, UNDER_DB = 1.0, -1.5
KEYSIGHT, ROHDE, ANRITSU = "keysight-x-series-50", "rs-fsw-50", "anritsu-ms2830a"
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
KINDS = {"line": 5, "edge": 4, "several": 3, "skirt": 3, "harmonic": 2, "receiver": 1, "power": 2}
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
    seed: int = 0

    @property
    def procedure(self):
        return {"receiver": "receiver", "power": "power"}.get(self.kind, "spurious")

    @property
    def adequate(self):
        return not self.noisier_db and not self.ambient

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
        with misplacing(self.span_error):
            return lab.run(lab.dut(dut), self.procedure, self._bench_table(), seed=self.seed)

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
        truth = {k: v for k, v in table["simulate"].items() if k.endswith(("power", "bandwidth"))}
        state = "receive" if self.kind == "receiver" else "transmit"
        truth["spurs"] = [_spur(each, state) for each in self.emissions if not each.harmonic]
        truth["spurs"] += [_spur(each, "ambient") for each in self.ambient]
        table |= {"simulate": truth, "antenna_gain": "0 dBi", "burst": None, "declarations": None}
        if self.burst:
            key = "receive_burst" if self.kind == "receiver" else "burst"
            table[key] = {"length": f"{self.burst[0]:.9f} s", "period": f"{self.burst[1]:.9f} s"}
        return overlaid(table, self.dut)

    def _bench_table(self):
        bench = sim_bench(self.analyzer)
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


def _spur(emission, state):
    width = {"bandwidth": f"{emission.width_hz:.0f} Hz"} if emission.width_hz else {}
    return spur(
        emission.frequency_hz, emission.mean_dbm, state=state, bursts=emission.bursts, **width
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
        if self.least_dbm - self.result.upper_limit >= OVER_DB:
            return "over"
        return "under" if self.most_dbm - self.result.upper_limit <= UNDER_DB else "near"

    @property
    def wrong(self):
        verdict = self.result.verdict
        return verdict == "ERROR" or (self.side, verdict) in (("over", "PASS"), ("under", "FAIL"))


def outcomes(scene, lab):
    rows = [row for row in scene.run(lab).results if row.upper_limit is not None]
    return [Outcome(scene, row, *truth) for row in rows if (truth := scene.truth_dbm(row))]


def random_scene(seed):
    dice = random.Random(seed)
    standard = dice.choice(list(DEMOS))
    (kind,) = dice.choices(list(KINDS), list(KINDS.values()))
    # The Anritsu stops at 26.5 GHz, short of the radars' and the sensors' carriers.
    microwave = DEMOS[standard].startswith("demo-uwb")
    scene = Scene(
        standard,
        kind,
        analyzer=dice.choice([KEYSIGHT, ROHDE, ANRITSU][: 3 if microwave else 2]),
        burst=_burst(dice, "60ghz" in standard),
        noisier_db=dice.uniform(5, 25) if dice.random() < 0.2 else 0.0,
        span_error=dice.uniform(-SPAN_ACCURACY, SPAN_ACCURACY),
        seed=seed,
    )
    build = {"edge": _at_an_edge, "harmonic": _harmonic, "power": _in_band}.get(kind, _in_one_band)
    return build(dice, scene)


def _spread(dice, low, high):
    return math.exp(dice.uniform(math.log(low), math.log(high)))


def _burst(dice, sensor):
    if not sensor and dice.random() < 0.25:
        return None
    period_s = dice.choice([0.1, round(_spread(dice, 4e-3 if sensor else 2e-4, 0.1), 6)])
    # A sensor's burst holds several chirps, and a UWB frame is 100 us or more.
    shortest_s = 2e-3 if sensor else max(1e-4, period_s / 500)
    return round(_spread(dice, shortest_s, period_s / 2), 6), period_s


def _near_a_limit(dice, limit):
    levels_dbm = [each for each in (limit.mean_dbm, limit.mean_dbm, limit.peak_dbm) if each]
    return dice.choice(levels_dbm) + dice.uniform(-6, 6)


def _window(limit, around_hz):
    around_hz = round(around_hz, -6)
    low_hz = max(limit.low_hz, min(around_hz - WIDEST_HZ / 2, limit.high_hz - WIDEST_HZ))
    return replace(limit, low_hz=low_hz, high_hz=min(limit.high_hz, low_hz + WIDEST_HZ))


def _in_one_band(dice, scene):
    limit = dice.choice(limits_of(scene.standard, scene.procedure))
    limit = _window(limit, dice.uniform(limit.low_hz, limit.high_hz))

    def anywhere(near_hz=None, within_hz=0.0):
        while True:
            at_hz = dice.uniform(limit.low_hz, limit.high_hz)
            at_hz = near_hz + dice.uniform(-within_hz, within_hz) if near_hz else at_hz
            tolerated = any(low_hz < at_hz < high_hz for low_hz, high_hz in TOLERATED_HZ)
            if limit.low_hz + 2e6 < at_hz < limit.high_hz - 2e6 and not tolerated:
                return round(at_hz)

    def line(*near):
        return Emission(anywhere(*near), _near_a_limit(dice, limit), bursts=dice.random() < 0.85)

    emissions = [line()]
    if scene.kind == "several":
        for _ in range(dice.randint(1, 4)):
            other = line(*dice.choice([(), (emissions[0].frequency_hz, 30e6)]))
            if all(abs(other.frequency_hz - each.frequency_hz) > 3e6 for each in emissions):
                emissions.append(replace(other, mean_dbm=other.mean_dbm - dice.uniform(0, 4)))
    if scene.kind == "skirt":
        level_dbm = (limit.mean_dbm or limit.peak_dbm - 10) + dice.uniform(-6, 6)
        emissions = [hump(anywhere(), level_dbm, round(_spread(dice, 5e6, 600e6)))]
        if dice.random() < 0.4:
            under = line(emissions[0].frequency_hz, emissions[0].width_hz / 2)
            emissions = [replace(emissions[0], mean_dbm=level_dbm - 8), replace(under, bursts=True)]
    ambient = (line(),) if scene.noisier_db and dice.random() < 0.3 else ()
    return replace(scene, limits=(limit,), emissions=tuple(emissions), ambient=ambient)


def _at_an_edge(dice, scene):
    """A line from 0.1 to 40 MHz inside a band, with the band beyond that edge judged too."""
    limits = limits_of(scene.standard, "spurious")
    limit, inward = dice.choice(limits), dice.choice([1, -1])
    edge_hz = limit.low_hz if inward > 0 else limit.high_hz
    at_hz = round(edge_hz + inward * _spread(dice, 0.1e6, 40e6))
    meeting = [_window(each, edge_hz) for each in limits if edge_hz in (each.low_hz, each.high_hz)]
    line = Emission(at_hz, _near_a_limit(dice, limit))
    return replace(scene, limits=tuple(meeting), emissions=(line,))


def _on_share_db(burst):
    """Of the fullest millisecond."""
    whole, rest_s = divmod(1e-3, burst[1]) if burst else (0, 0)
    return db((whole * burst[0] + min(rest_s, burst[0])) / 1e-3) if burst else 0.0


def _harmonic(dice, scene):
    """The wanted emission again at twice its frequency: pulses, a chirp, or impulse radio."""
    table = scene._dut_table()
    at_hz, truth, dut = 2 * number(table["channels"][0]), table["simulate"], {}
    limits = limits_of(scene.standard, "spurious")
    limit = next(each for each in limits if each.low_hz < at_hz < each.high_hz)
    peak_dbm, crest_db, width_hz = number(truth["peak_power"]), (0.0, 0.0), 0.0
    if "pulse" in table:
        width_s, period_s = dice.uniform(1.5e-9, 6e-9), _spread(dice, 25e-9, 3e-6)
        dut = {"pulse": {"width": f"{width_s * 1e9:.6f} ns", "period": f"{period_s * 1e9:.6f} ns"}}
        # The strongest of a comb of lines, and its neighbours within the filter.
        line = (width_s * math.sqrt(math.pi / (2 * math.log(2))) / period_s) ** 2
        mean_dbm = peak_dbm + db(
            line * sum(0.5 ** (2e-6 * n / period_s) ** 2 for n in range(-9, 10))
        )
    elif "chirp" in table:
        sweep_hz, time_s = round(_spread(dice, 50e6, 500e6)), _spread(dice, 20e-6, 400e-6)
        dut = {"chirp": {"bandwidth": f"{sweep_hz} Hz", "time": f"{time_s * 1e6:.3f} us"}}
        mean_dbm = peak_dbm + db(1e6 / (2 * sweep_hz))
    else:
        width_hz = 2 * number(truth.get("bandwidth", "520 MHz"))
        mean_dbm = number(truth["mean_power"]) - _on_share_db(scene.burst) + db(1 / 2)
        crest_db = (max(peak_dbm + db(1 / 50**2) - mean_dbm, db(2)),) * 2
    wanted_dbm = (limit.mean_dbm or limit.peak_dbm - crest_db[0]) + dice.uniform(-6, 6)
    weaker_db = max(mean_dbm - wanted_dbm, 0.0)
    return replace(
        scene,
        limits=(_window(limit, at_hz),),
        emissions=(Emission(at_hz, mean_dbm - weaker_db, width_hz, crest_db, harmonic=True),),
        dut=dut | {"simulate": {"harmonic": f"{weaker_db:.3f} dB"}},
    )


def _in_band(dice, scene):
    """Rated at what it really emits, so that only the limits decide."""
    spec = standard_table(scene.standard)["procedures"]["power"]
    if "60ghz" in scene.standard:
        powers_dbm = {"peak": number(spec["peak"]["port"]) + dice.uniform(-6, 6)}
        truth = {"peak_power": f"{powers_dbm['peak']:.3f} dBm"}
    else:
        limit_dbm = -70 if scene.standard.endswith("low") else -41.3
        mean_dbm = limit_dbm + dice.uniform(-6, 6)
        # Behind a 3 MHz filter a peak is at least twice the mean within the burst.
        least_dbm = mean_dbm - _on_share_db(scene.burst) + db(2 * 3.2 * (50 / 3) ** 2)
        peak_dbm = max(limit_dbm + 41.3 + dice.uniform(-6, 6), least_dbm)
        powers_dbm = {"mean": mean_dbm, "peak": peak_dbm}
        truth = {"mean_power": f"{mean_dbm:.3f} dBm/MHz", "peak_power": f"{peak_dbm:.3f} dBm/50MHz"}
    rated = {f"rated_{key}": value for key, value in truth.items()}
    return replace(scene, powers_dbm=powers_dbm, dut=rated | {"simulate": truth})

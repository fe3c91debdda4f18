"""Shows that the DUT really transmits, on its channel and with its declared timing.

A dead or unplugged transmitter has no spurs. The filtered paths cannot see the carrier, so it is
checked before them, and again after them in case a battery has run down.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from certify.analysis.bursts import timing
from certify.analysis.levels import to_db, to_power
from certify.bench.bench import SWEEP_OVERHEAD_S, Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.ranging import Carrier
from certify.bench.reading import Reading
from certify.measurements.antenna.scan import Grid
from certify.measurements.pacing import Pacing
from certify.measurements.procedure import Caveat, Finding, Procedure, Stage, Step
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz, format_s
from certify.model.results import Conditions
from certify.model.stimulus import Pose
from certify.model.sweeps import Sweep

_RBW_HZ = 3e6
_SPAN_HZ = 600e6
_AIMING_SPAN_HZ = 100e6
_OVER_NOISE_DB = 6.0
# A peak reading lies 10 to 25 dB over the mean, so one this far under the rating is a leak.
_UNDER_RATED_MEAN_DB = 10.0
_FADED_DB = 6.0
_BY_CHANCE_DB = 2.0
# Long enough for two bursts at the slowest common period, 100 ms.
_WATCH_S = 0.35


@dataclass(frozen=True)
class Transmission:
    """What the opening check saw. With `absent` set, nothing else is worth measuring."""

    carrier: Carrier
    burst: Burst | None
    level_dbm: float = math.nan
    absent: Note | None = None
    azimuth_deg: float = 0.0
    # The spectra with the DUT on and off, for the closing check.
    spectra: tuple[Reading, Reading] | None = None

    def facing(self, bench: Bench) -> Bench:
        """With the table turned to where the DUT radiates most."""
        pose = bench.setup.pose
        return bench.posed(replace(pose, azimuth_deg=self.azimuth_deg)) if pose else bench


def _level_dbm(spectrum: Reading, on: Reading, off: Reading) -> float:
    """Its top; or its bulk, where an ambient line is as high as the carrier."""
    if on.highest()[0] - off.highest()[0] >= _OVER_NOISE_DB:
        return spectrum.highest()[0]
    # Only every other point holds a burst, so the median could be either signal or noise.
    return float(np.percentile(spectrum.levels_dbm, 75))


@dataclass(frozen=True)
class CarrierCheck:
    procedure: Procedure[Any]
    conditions: Conditions
    # For a chapter that measures with the DUT receiving: it must then fall silent.
    then_receives: bool = False
    # For one that measures where no carrier shows: it is checked again afterwards.
    closes: bool = False

    @property
    def _declared(self) -> Transmission:
        burst = self.procedure.dut.burst_in(self.procedure.name)
        return Transmission(self.procedure.carrier(self.conditions), burst)

    @property
    def _pacing(self) -> Pacing:
        modulation_period_s = self.procedure.dut.modulation_period_s
        return Pacing(_RBW_HZ, _RBW_HZ, self._declared.burst, modulation_period_s)

    @property
    def _band(self) -> Band:
        return Band.around(self._declared.carrier.frequency_hz, _SPAN_HZ)

    @property
    def _sweep(self) -> Sweep:
        time_s = max(_SPAN_HZ / _RBW_HZ * self._pacing.dwell_s, _WATCH_S)
        return Sweep(*self._band.edges_hz, _RBW_HZ, _RBW_HZ, "peak", 401, time_s)

    @property
    def _key(self) -> tuple[object, ...]:
        return "transmission", self.procedure.name, self.conditions

    def seen(self, bench: Bench) -> Transmission:
        """Raises `Unmeasurable` if the DUT was not there."""
        transmission: Transmission = bench.memory.facts.get(self._key, self._declared)
        if transmission.absent:
            raise Unmeasurable(transmission.absent)
        return transmission

    def steps(self, path: SignalPath | None = None) -> Iterator[Step]:
        carrier = self._declared.carrier
        path = path or self.procedure.subject.router.carrier_path(carrier, self._band)
        if path is None:
            reason = note(
                "No path to the analyzer carries {channel}, so the DUT was not shown to be "
                "transmitting. Add one to the bench file.",
                channel=format_hz(carrier.frequency_hz),
            )
            yield self.procedure.impossible(self.conditions, [], reason)
            return
        sweep_s = self._sweep.time_s + SWEEP_OVERHEAD_S
        opening = Step(
            self.procedure.name,
            note("Check that the DUT transmits"),
            self.conditions,
            self.procedure.setup(self.conditions, path),
            self._open,
            expected_s=(3 if self.then_receives else 2) * sweep_s
            + self._watch_s
            + SWEEP_OVERHEAD_S,
            stage=Stage.OPENING,
            moves=self.procedure.moves(self.conditions),
        )
        yield opening
        if not self.closes:
            return
        title = note("Check that the DUT still transmits")
        yield replace(
            opening, title=title, measure=self._close, expected_s=sweep_s, stage=Stage.CLOSING
        )

    @property
    def _watch_s(self) -> float:
        return max(_WATCH_S, 3.5 * self._pacing.dwell_s)

    def _open(self, bench: Bench) -> Iterator[Finding]:
        declared = self._declared
        bench = bench.ranged_for(declared.carrier)
        declared = replace(declared, azimuth_deg=self._aim(bench))
        bench = declared.facing(bench)
        off, on = (self._spectrum(each) for each in (bench.with_dut_off(), bench))
        if absent := self._absence(on, off) or self._still_on(bench, on):
            bench.memory.facts[self._key] = replace(declared, absent=absent)
            yield Caveat(self.conditions, absent)
            return
        level_dbm, frequency_hz = on.highest()
        burst, caveat = self._timing(bench, frequency_hz, max(level_dbm - 10, off.highest()[0] + 1))
        load_dbm = level_dbm
        if not self.procedure.dut.modulation_period_s:
            # A noise-like emission is at every frequency at once.
            load_dbm = to_db(to_power(on.levels_dbm).sum() * on.sweep.step_hz / on.sweep.rbw_hz)
        load_dbm -= declared.carrier.gain_dbi if bench.path.radiated else 0.0
        carrier = replace(declared.carrier, peak_dbm=max(declared.carrier.peak_dbm, load_dbm))
        bench.memory.facts[self._key] = replace(
            declared,
            carrier=carrier,
            burst=burst,
            level_dbm=level_dbm,
            spectra=(on, off),
        )
        yield from filter(None, [caveat])

    def _close(self, bench: Bench) -> Iterator[Finding]:
        earlier: Transmission = bench.memory.facts.get(self._key, self._declared)
        if earlier.spectra is None:
            return
        on, off = earlier.spectra
        now = self._spectrum(earlier.facing(bench).ranged_for(self._declared.carrier))
        on_dbm, off_dbm, now_dbm = (_level_dbm(each, on, off) for each in (on, off, now))
        drop_db = on_dbm - now_dbm
        # A carrier that barely rose out of the noise has not far to fall.
        if drop_db > min(_FADED_DB, on_dbm - off_dbm - _BY_CHANCE_DB):
            reason = note(
                "The carrier was {drop} dB weaker at the end than at the start, so the DUT may "
                "have stopped during the sweeps. Check its supply and its cable.",
                drop=f"{drop_db:.0f}",
            )
            yield Caveat(self.conditions, reason)

    def _aim(self, bench: Bench) -> float:
        """A turntable finds the main beam, once for each channel. By hand, the operator aims."""
        if bench.setup.pose is None or not bench.file.has("turntable"):
            return 0.0
        key, start = ("aim", self.conditions.channel_hz, self.conditions.port), bench.setup.pose
        if key not in bench.memory.facts:
            sweep = self._pacing.search(Band.around(self._band.center_hz, _AIMING_SPAN_HZ))

            @cache
            def level_dbm(pose: Pose) -> float:
                return bench.posed(pose).sweep(sweep).highest()[0]

            grid = Grid.of(has_turntable=True, has_mast=False)
            best = max((replace(start, azimuth_deg=at) for at in grid.angles_deg), key=level_dbm)
            bench.memory.facts[key] = grid.best_angle(best, level_dbm).azimuth_deg
        return float(bench.memory.facts[key])

    def _spectrum(self, bench: Bench) -> Reading:
        reading = bench.sweep(self._sweep)
        return reading.only(reading.inside(self._band))

    def _absence(self, on: Reading, off: Reading) -> Note | None:
        channel = format_hz(self._band.center_hz)
        if _level_dbm(on, on, off) - _level_dbm(off, on, off) < _OVER_NOISE_DB:
            return note(
                "No carrier was found at {channel}: the DUT is not transmitting, or its signal "
                "does not rise out of the noise. Check its supply, its control and its cable.",
                channel=channel,
            )
        rated = self.procedure.dut.rated_mean_power
        if rated and rated.unit == "dBm/MHz" and on.highest()[0] < rated.dbm - _UNDER_RATED_MEAN_DB:
            return note(
                "The carrier at {channel} peaks at only {level} dBm, far under the rated power. "
                "Check the DUT's power setting, its cable and the path's loss.",
                channel=channel,
                level=f"{on.highest()[0]:.1f}",
            )
        center_hz = float(np.average(on.frequencies_hz, weights=to_power(on.levels_dbm)))
        if abs(center_hz - self._band.center_hz) > 0.39 * _SPAN_HZ:
            return note(
                "The DUT transmits, but not on {channel}. Check its channel setting.",
                channel=channel,
            )
        return None

    def _still_on(self, bench: Bench, on: Reading) -> Note | None:
        if not self.then_receives:
            return None
        receiving = self._spectrum(bench.with_dut(replace(bench.setup.operation, state="receive")))
        if np.any(receiving.levels_dbm[on.levels_dbm.argsort()[-10:]] < on.highest()[0] - 10):
            return None
        return note(
            "The DUT goes on transmitting when it is set to receive. Check its 'receive' command."
        )

    def _timing(
        self, bench: Bench, frequency_hz: float, on_dbm: float
    ) -> tuple[Burst | None, Caveat | None]:
        """Sweeps paced for the declared bursts would miss ones that are rarer or shorter."""
        declared = self._declared.burst
        sweep = replace(self._sweep, points=10_001, time_s=self._watch_s)
        capture = bench.sweep(sweep.over(Band(frequency_hz, frequency_hz)))
        step_s = capture.sweep.step_s
        # A chirp is in the filter only once in each of its periods.
        bridge = math.ceil(1.5 * self._pacing.modulation_period_s / step_s - 0.5)
        seen = timing(capture.levels_dbm > on_dbm, step_s, bridge)
        allowed_s = self._pacing.dwell_s
        rarer = max(seen.longest_gap_s, seen.period_s or 0) > 1.02 * allowed_s + step_s
        unseen_s = step_s + 2 * self._pacing.modulation_period_s
        shorter = declared and seen.length_s and seen.length_s + unseen_s < 0.8 * declared.length_s
        if not rarer and not shorter:
            return declared, None
        if seen.length_s is None or seen.period_s is None:
            reason = note(
                "The DUT pauses for {gap} or more, longer than its file declares, so the sweeps "
                "may have missed its bursts. Correct [burst] in the DUT file.",
                gap=format_s(seen.longest_gap_s),
            )
            return declared, Caveat(self.conditions, reason)
        mismatch = note(
            "The DUT sends bursts of about {length} every {period}, which is not what its file "
            "declares. The sweeps followed the measured timing.",
            length=format_s(seen.length_s),
            period=format_s(seen.period_s),
        )
        measured = Burst.model_construct(length_s=seen.length_s, period_s=seen.period_s)
        return measured, Caveat(self.conditions, mismatch, withdraws_pass=False)

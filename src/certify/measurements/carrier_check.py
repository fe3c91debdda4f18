"""Shows that the DUT really transmits, on its channel and in a mode that can be tested.

A dead or unplugged transmitter has no spurs. The filtered paths cannot see the carrier, so it is
checked before them, and again after them in case a battery has run down.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from certify.analysis.levels import to_db, to_power
from certify.analysis.peaks import neighbourhood_max, standing_out
from certify.bench.bench import SWEEP_OVERHEAD_S, Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.ranging import Carrier
from certify.bench.reading import Reading
from certify.measurements.antenna.scan import Grid
from certify.measurements.loop import Judged, measure_and_judge
from certify.measurements.pacing import MIN_POINTS, Pacing
from certify.measurements.procedure import Caveat, Finding, Procedure, Stage, Step
from certify.measurements.timing import RBW_HZ, measured_timing, watch_s
from certify.measurements.trace_log import NOT_JUDGED
from certify.measurements.traces import Trace, Traces, Wanted, still_needed
from certify.model.bands import Band
from certify.model.dut import Burst, DutState
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.results import Conditions
from certify.model.stimulus import Pose
from certify.model.sweeps import Sweep

_SPAN_HZ = 600e6
_AIMING_SPAN_HZ = 100e6
_OVER_NOISE_DB = 6.0
# A peak reading lies 10 to 25 dB over the mean, so one this far under the rating is a leak.
_UNDER_RATED_MEAN_DB = 10.0
_FADED_DB = 6.0
_BY_CHANCE_DB = 2.0
# An unmodulated carrier stands this far over its own spurs and phase noise, from this far away.
_BARE_DB, _BARE_RBWS = 20.0, 4.0
_SHORTEST_SWEEP_S = 0.2


@dataclass(frozen=True)
class Transmission:
    """What the check saw. With `absent` set, nothing else is worth measuring."""

    carrier: Carrier
    burst: Burst | None
    absent: Note | None = None
    azimuth_deg: float = 0.0
    caveats: tuple[Caveat, ...] = ()
    wanted: tuple[Wanted, ...] = ()

    def facing(self, bench: Bench) -> Bench:
        """With the table turned to where the DUT radiates most."""
        pose = bench.setup.pose
        return bench.posed(replace(pose, azimuth_deg=self.azimuth_deg)) if pose else bench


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
    def _band(self) -> Band:
        return Band.around(self._declared.carrier.frequency_hz, _SPAN_HZ)

    def _pacing(self, burst: Burst | None) -> Pacing:
        return Pacing(RBW_HZ, RBW_HZ, burst, self.procedure.dut.modulation_period_s)

    def _spectrum(self, burst: Burst | None, state: DutState = "transmit", look: int = 0) -> Wanted:
        time_s = max(_SPAN_HZ / RBW_HZ * self._pacing(burst).dwell_s, _SHORTEST_SWEEP_S)
        sweep = Sweep(*self._band.edges_hz, RBW_HZ, RBW_HZ, "peak", MIN_POINTS, time_s)
        return Wanted(sweep, state, look=look)

    # The steps.

    def steps(self, path: SignalPath | None = None) -> Iterator[Step]:
        declared = self._declared
        path = path or self.procedure.subject.router.carrier_path(declared.carrier, self._band)
        if path is None:
            yield self.procedure.impossible(self.conditions, [], self._no_path())
            return
        sweep = self._spectrum(declared.burst).sweep
        sweep_s = sweep.time_s + SWEEP_OVERHEAD_S
        opening = Step(
            self.procedure.name,
            note("Check that the DUT transmits"),
            self.conditions,
            self.procedure.setup(self.conditions, path),
            self._open,
            expected_s=(1.5 + self.then_receives) * sweep_s + watch_s(declared.burst),
            stage=Stage.OPENING,
            moves=self.procedure.moves(self.conditions),
            judged=self.procedure.judges_traces,
        )
        yield opening
        if self.closes:
            title = note("Check that the DUT still transmits")
            yield replace(
                opening, title=title, measure=self._close, expected_s=sweep_s, stage=Stage.CLOSING
            )

    def seen(self, bench: Bench) -> Transmission:
        """Raises `Unmeasurable` if the DUT was not there."""
        transmission = self.judged(self.procedure.traces(bench.memory, self.conditions))
        if transmission.absent:
            raise Unmeasurable(transmission.absent)
        return transmission

    def _open(self, bench: Bench) -> list[Finding]:
        bench = bench.ranged_for(self._declared.carrier)
        if bench.evidence.fresh:
            bench = replace(self._declared, azimuth_deg=self._aim(bench)).facing(bench)
        judge = partial(self._opening_findings, bench.path)
        return measure_and_judge(bench, self.procedure, self.conditions, judge)[0]

    def _opening_findings(self, path: SignalPath, traces: Traces) -> Judged:
        seen = self.judged(traces.where(lambda each: each.path.name == path.name))
        return [*seen.caveats, *seen.wanted]

    def _close(self, bench: Bench) -> list[Finding]:
        seen = self.judged(self.procedure.traces(bench.memory, self.conditions))
        bench = seen.facing(bench).ranged_for(self._declared.carrier)

        def judge(traces: Traces) -> Judged:
            yield from (each for each in self.judged(traces).caveats if each not in seen.caveats)
            yield from [] if seen.absent else [self._spectrum(seen.burst, look=1)]

        return measure_and_judge(bench, self.procedure, self.conditions, judge)[0]

    def _aim(self, bench: Bench) -> float:
        """A turntable finds the main beam, once for each channel. By hand, the operator aims."""
        if bench.setup.pose is None or not bench.file.has("turntable"):
            return 0.0
        key, start = ("aim", self.conditions.channel_hz, self.conditions.port), bench.setup.pose
        if key not in bench.memory.facts:
            span = Band.around(self._band.center_hz, _AIMING_SPAN_HZ)
            sweep = self._pacing(self._declared.burst).search(span)

            @cache
            def level_dbm(pose: Pose) -> float:
                return replace(bench, label=NOT_JUDGED).posed(pose).sweep(sweep).highest()[0]

            grid = Grid.of(has_turntable=True, has_mast=False)
            best = max((replace(start, azimuth_deg=at) for at in grid.angles_deg), key=level_dbm)
            bench.memory.facts[key] = grid.best_angle(best, level_dbm).azimuth_deg
        return float(bench.memory.facts[key])

    # The judge.

    def owns(self, trace: Trace) -> bool:
        """Whether it is one of this check's spectra or watches."""
        sweep = trace.sweep
        if trace.file or trace.from_iq or trace.tone or sweep.detector != "peak":
            return False
        if not trace.has_rbw(RBW_HZ) or sweep.vbw_hz > 2 * RBW_HZ:
            return False
        if sweep.zero_span:
            return trace.state == "transmit" and self._band.holds(sweep.start_hz)
        return abs(sweep.band.center_hz - self._band.center_hz) < 1e6 and sweep.points < 1000

    def judged(self, traces: Traces) -> Transmission:
        """Of saved traces it is assumed that the DUT worked as declared."""
        declared = self._declared
        if traces.saved:
            return declared
        own = [each for each in traces if self.owns(each)]
        last = next((each for each in reversed(own) if each.state == "transmit"), None)
        if last is None:
            return self._judged(own)
        key = ("transmission", self.then_receives, tuple(each.number for each in own))
        if key not in last.cache:
            last.cache[key] = self._judged([each for each in own if each.path == last.path])
        seen: Transmission = last.cache[key]
        return seen

    def _judged(self, own: list[Trace]) -> Transmission:
        declared = self._declared
        watches = [each for each in own if each.sweep.zero_span]
        ons, offs, receiving = (
            [each for each in own if each.state == state and not each.sweep.zero_span]
            for state in ("transmit", "off", "receive")
        )
        if not (ons and offs):
            taken: dict[DutState, list[Trace]] = {"off": offs, "transmit": ons}
            states = [state for state, traces in taken.items() if not traces]
            return self._waiting(declared, *(self._spectrum(declared.burst, s) for s in states))
        if unreached := next((each for each in own if not each.reading.has_levels), None):
            return self._absent(declared, unreached.reading.gaps[0])
        on, off = (self._inside(each[0]) for each in (ons, offs))
        pose = ons[0].pose or Pose()
        rose = _level_dbm(on, on, off) - _level_dbm(off, on, off) >= _OVER_NOISE_DB
        timing = measured_timing(
            watches,
            self._watched_hz(on, off) if rose else self._band.center_hz,
            float(np.median(off.levels_dbm)) + _OVER_NOISE_DB,
            declared.burst,
            self.procedure.dut.modulation_period_s,
        )
        if timing.burst is None and self.procedure.dut.pulse:
            # A line of a pulse train's comb cannot be told from a leak that never pauses.
            timing = replace(timing, burst=declared.burst, mismatch=None)
        seen = replace(declared, burst=timing.burst, azimuth_deg=pose.azimuth_deg)
        if timing.wanted and not timing.alive:
            return self._waiting(seen, timing.wanted)
        # A sweep that was too fast for the bursts may have missed the carrier altogether.
        paced = self._spectrum(timing.burst)
        slow = [each for each in ons if each.sweep.time_s >= 0.6 * paced.sweep.time_s]
        if not slow:
            return self._waiting(seen, timing.wanted or paced)
        on = self._inside(slow[0])
        if absent := self._absence(on, off):
            return (
                self._waiting(seen, timing.wanted) if timing.wanted else self._absent(seen, absent)
            )
        wanted = [timing.wanted] if timing.wanted else []
        if self.then_receives and not receiving:
            return self._waiting(seen, *wanted or [self._spectrum(timing.burst, "receive")])
        if self.then_receives and (absent := _still_on(on, self._inside(receiving[0]))):
            return self._absent(seen, absent)
        doubts = [timing.doubt, *(_faded(on, off, self._inside(each)) for each in slow[1:][-1:])]
        caveats = [Caveat(self.conditions, doubt) for doubt in doubts if doubt]
        if timing.mismatch:
            caveats.append(Caveat(self.conditions, timing.mismatch, withdraws_pass=False))
        carrier = self._as_load(on, ons[0].path)
        return replace(seen, carrier=carrier, caveats=tuple(caveats), wanted=tuple(wanted))

    def _waiting(self, seen: Transmission, *wanted: Wanted) -> Transmission:
        carried = self.procedure.subject.router.carrier_path(seen.carrier, self._band)
        reason = still_needed(list(wanted)) if carried else self._no_path()
        # With no path for the carrier, the chapter can still find a failure.
        return replace(
            self._absent(seen, reason), wanted=wanted, absent=reason if carried else None
        )

    def _absent(self, seen: Transmission, reason: Note) -> Transmission:
        return replace(seen, absent=reason, caveats=(Caveat(self.conditions, reason),))

    def _no_path(self) -> Note:
        return note(
            "No path to the analyzer carries {channel}, so the DUT was not shown to be "
            "transmitting. Add one to the bench file.",
            channel=format_hz(self._band.center_hz),
        )

    def _inside(self, trace: Trace) -> Reading:
        return trace.reading.only(trace.reading.inside(self._band))

    def _watched_hz(self, on: Reading, off: Reading) -> float:
        """At the top, but beside any line on a wide emission, which may stay on between bursts."""
        held_dbm = neighbourhood_max(on.levels_dbm, 2)
        lines = standing_out(held_dbm) | standing_out(off.levels_dbm)
        clear = neighbourhood_max(lines.astype(float), 4) == 0
        clear &= held_dbm > np.median(off.levels_dbm) + 2 * _OVER_NOISE_DB
        is_comb = self.procedure.dut.pulse is not None
        return round(on.highest(clear if clear.any() and not is_comb else None)[1], -3)

    def _as_load(self, on: Reading, path: SignalPath) -> Carrier:
        carrier, load_dbm = self._declared.carrier, on.highest()[0]
        if not self.procedure.dut.modulation_period_s:
            # A noise-like emission is at every frequency at once.
            load_dbm = to_db(to_power(on.levels_dbm).sum() * on.sweep.step_hz / on.sweep.rbw_hz)
        load_dbm -= carrier.gain_dbi if path.radiated else 0.0
        return replace(carrier, peak_dbm=max(carrier.peak_dbm, load_dbm))

    def _absence(self, on: Reading, off: Reading) -> Note | None:
        channel, (top_dbm, top_hz) = format_hz(self._band.center_hz), on.highest()
        if _level_dbm(on, on, off) - _level_dbm(off, on, off) < _OVER_NOISE_DB:
            return note(
                "No carrier was found at {channel}: the DUT is not transmitting, or its signal "
                "does not rise out of the noise. Check its supply, its control and its cable.",
                channel=channel,
            )
        rated = self.procedure.dut.rated_mean_power
        least_dbm = rated.dbm - _UNDER_RATED_MEAN_DB if rated and rated.unit == "dBm/MHz" else None
        if least_dbm is not None and top_dbm < least_dbm:
            return note(
                "The carrier at {channel} peaks at only {level} dBm, far under the rated power. "
                "Check the DUT's power setting, its cable and the path's loss.",
                channel=channel,
                level=f"{top_dbm:.1f}",
            )
        beside_dbm = on.levels_dbm[np.abs(on.frequencies_hz - top_hz) > _BARE_RBWS * RBW_HZ]
        wide_dbm = float(np.percentile(beside_dbm, 85))
        nothing_dbm = max(float(np.median(off.levels_dbm)) + _OVER_NOISE_DB, least_dbm or -np.inf)
        if wide_dbm < nothing_dbm and (
            beside_dbm.max() < max(top_dbm - _BARE_DB, nothing_dbm)
            and top_dbm > nothing_dbm + _OVER_NOISE_DB
        ):
            return note(
                "The DUT sends only an unmodulated carrier, of {level} dBm at {frequency}. Take "
                "it out of its CW test mode, and let it send its normal modulation.",
                level=f"{top_dbm:.0f}",
                frequency=format_hz(top_hz, 4),
            )
        center_hz = float(np.average(on.frequencies_hz, weights=to_power(on.levels_dbm)))
        if abs(center_hz - self._band.center_hz) > 0.39 * _SPAN_HZ:
            return note(
                "The DUT transmits, but not on {channel}. Check its channel setting.",
                channel=channel,
            )
        return None


def _level_dbm(spectrum: Reading, on: Reading, off: Reading) -> float:
    """Its top; or its bulk, where an ambient line is as high as the carrier."""
    if on.highest()[0] - off.highest()[0] >= _OVER_NOISE_DB:
        return spectrum.highest()[0]
    # Only every other point holds a burst, so the median could be either signal or noise.
    return float(np.percentile(spectrum.levels_dbm, 75))


def _still_on(on: Reading, receiving: Reading) -> Note | None:
    # Only every other point holds a burst, so each stands for its neighbours too.
    held_dbm, highest = neighbourhood_max(receiving.levels_dbm, 2), on.levels_dbm.argsort()[-20:]
    if np.median(held_dbm[highest] - on.levels_dbm[highest]) < -_OVER_NOISE_DB / 2:
        return None
    return note(
        "The DUT goes on transmitting when it is set to receive. Check its 'receive' command."
    )


def _faded(on: Reading, off: Reading, now: Reading) -> Note | None:
    on_dbm, off_dbm, now_dbm = (_level_dbm(each, on, off) for each in (on, off, now))
    # A carrier that barely rose out of the noise has not far to fall.
    if on_dbm - now_dbm <= min(_FADED_DB, on_dbm - off_dbm - _BY_CHANCE_DB):
        return None
    return note(
        "The carrier was {drop} dB weaker at the end than at the start, so the DUT may "
        "have stopped during the sweeps. Check its supply and its cable.",
        drop=f"{on_dbm - now_dbm:.0f}",
    )

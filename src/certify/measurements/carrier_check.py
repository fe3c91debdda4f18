"""Shows that the DUT really transmits, on its channel and in a mode that can be tested.

A dead or unplugged transmitter has no spurs. The filtered paths cannot see the carrier, so it is
checked before them, and again after them in case a battery has run down.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from certify.bench.bench import SWEEP_OVERHEAD_S, Bench
from certify.bench.evidence import Unmeasurable
from certify.bench.ranging import Carrier
from certify.bench.reading import Reading
from certify.measurements import ramp_records, ramps
from certify.measurements.aiming import Aiming
from certify.measurements.carrier_spectra import Spectra
from certify.measurements.directions import OUT_OF_REACH, at_same_elevation, is_at_an_end
from certify.measurements.loop import Judged, measure_and_judge
from certify.measurements.pacing import MIN_POINTS, Pacing
from certify.measurements.procedure import Caveat, Finding, Procedure, Stage, Step
from certify.measurements.ramp_timing import Ramps
from certify.measurements.timing import RBW_HZ, Timing, Watching, watch_s
from certify.measurements.traces import Missing, Trace, Traces, Wanted, still_needed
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
_SHORTEST_SWEEP_S = 0.2
# A line of a pulse train's comb reads the same in any RBW, while the noise falls with it.
COMB_RBW_HZ, _COMB_SPAN_HZ = 100e3, 50e6
_COMB, _COMB_ZOOM, _BEYOND = "comb ", "comb zoom ", "beyond "
_PURPOSES = _COMB, _BEYOND, ramp_records.PURPOSE
_CLEAR_DB = 10.0


@dataclass(frozen=True)
class Transmission:
    """What the check saw. With `absent` set, nothing else is worth measuring."""

    carrier: Carrier
    burst: Burst | None
    absent: Note | None = None
    # Over the air: where the DUT radiates most.
    pose: Pose | None = None
    path: SignalPath | None = None
    caveats: tuple[Caveat, ...] = ()
    wanted: tuple[Wanted, ...] = ()
    # Of an FMCW sensor, for a chapter that needs them.
    ramps: Ramps | None = None
    # Of a pulse train that shows only in a narrow RBW: one of its lines.
    line_hz: float | None = None
    is_weak: bool = False

    def facing(self, bench: Bench) -> Bench:
        if not (self.pose and self.path and bench.setup.pose):
            return bench
        return bench.posed(at_same_elevation(self.pose, self.path, bench.path))


@dataclass(frozen=True)
class CarrierCheck:
    procedure: Procedure[Any]
    conditions: Conditions
    # For a chapter that measures with the DUT receiving: it must then fall silent.
    then_receives: bool = False
    # For one that measures where no carrier shows: it is checked again afterwards.
    closes: bool = False
    # It looks for the lines of a weak pulse train.
    on_comb: bool = False
    # Where the emission is declared to end, for a chapter that relies on it.
    ends_hz: float | None = None

    @property
    def _declared(self) -> Transmission:
        burst = self.procedure.dut.burst_in(self.procedure.name)
        return Transmission(self.procedure.carrier(self.conditions), burst)

    @property
    def _band(self) -> Band:
        span_hz = _COMB_SPAN_HZ if self.on_comb else _SPAN_HZ
        return Band.around(self._declared.carrier.frequency_hz, span_hz)

    @property
    def _times_ramps(self) -> bool:
        return self.procedure.dut.chirp is not None and self.procedure.needs_ramps

    def _pacing(self, burst: Burst | None) -> Pacing:
        rbw_hz = COMB_RBW_HZ if self.on_comb else RBW_HZ
        return Pacing(rbw_hz, rbw_hz, burst, self.procedure.dut.modulation_period_s)

    def _spectrum(self, burst: Burst | None, state: DutState = "transmit", look: int = 0) -> Wanted:
        pacing, band = self._pacing(burst), self._band
        time_s = max(band.width_hz / pacing.rbw_hz * pacing.dwell_s, _SHORTEST_SWEEP_S)
        sweep = Sweep(*band.edges_hz, pacing.rbw_hz, pacing.rbw_hz, "peak", MIN_POINTS, time_s)
        return Wanted(sweep, state, look=look, purpose=_COMB * self.on_comb)

    # The steps.

    def steps(self, path: SignalPath | None = None) -> Iterator[Step]:
        declared = self._declared
        path = path or self.procedure.subject.router.carrier_path(declared.carrier, self._band)
        if path is None:
            yield self.procedure.impossible(self.conditions, [], self._no_path())
            return
        sweep_s = self._spectrum(declared.burst).sweep.time_s + SWEEP_OVERHEAD_S
        expected_s = (2 + self.then_receives) * sweep_s + watch_s(declared.burst)
        expected_s += self._times_ramps * ramps.USUAL_PERIODS * self._pacing(declared.burst).dwell_s
        expected_s += self._aiming.expected_s(self.procedure.name) if path.radiated else 0.0
        aimed_with = ("turntable", "mast") * bool(path.radiated and self.procedure.needs_main_beam)
        opening = Step(
            self.procedure.name,
            note("Check that the DUT transmits"),
            self.conditions,
            self.procedure.setup(self.conditions, path),
            self._open,
            expected_s=expected_s,
            stage=Stage.OPENING,
            moves=aimed_with or self.procedure.moves(self.conditions),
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
        if bench.evidence.fresh and bench.setup.pose:
            bench = bench.posed(self._aiming.pose(bench, bench.setup.pose))
        judge = partial(self._opening_findings, bench.path)
        return measure_and_judge(bench, self.procedure, self.conditions, judge)[0]

    def _opening_findings(self, path: SignalPath, traces: Traces) -> Judged:
        seen = self.judged(traces.where(lambda each: each.path.name == path.name))
        return [*seen.caveats, *seen.wanted]

    def _close(self, bench: Bench) -> list[Finding]:
        seen = self.judged(self.procedure.traces(bench.memory, self.conditions))
        bench = seen.facing(bench).ranged_for(self._declared.carrier)
        again = replace(self, on_comb=seen.line_hz is not None)._spectrum(seen.burst, look=1)

        def judge(traces: Traces) -> Judged:
            yield from (each for each in self.judged(traces).caveats if each not in seen.caveats)
            yield from [] if seen.absent else [again]

        return measure_and_judge(bench, self.procedure, self.conditions, judge)[0]

    @property
    def _aiming(self) -> Aiming:
        """In the comb's RBW where there is a comb, since a weak one shows in no wider filter."""
        pulse, check, span_hz = self.procedure.dut.pulse, self, _AIMING_SPAN_HZ
        if pulse and _COMB_SPAN_HZ / 2 > 1 / pulse.period_s > 10 * COMB_RBW_HZ:
            check, span_hz = replace(self, on_comb=True), round(1.2 / pulse.period_s, -3)
        span = Band.around(self._band.center_hz, span_hz)
        pacing, procedure = check._pacing(self._declared.burst), self.procedure
        return Aiming(procedure.subject, self.conditions, pacing, span, procedure.needs_main_beam)

    # The judge.

    def owns(self, trace: Trace) -> bool:
        """Whether it is one of this check's spectra, watches or records of the ramps."""
        return trace.label.startswith(_PURPOSES) or self._is_look(trace)

    def _is_look(self, trace: Trace) -> bool:
        sweep = trace.sweep
        if self.on_comb or trace.label.startswith(_PURPOSES):
            return self.on_comb and trace.label.startswith(_COMB)
        if trace.file or trace.from_iq or trace.tone or sweep.detector != "peak":
            return False
        if not trace.has_rbw(RBW_HZ) or sweep.vbw_hz > 2 * RBW_HZ:
            return False
        if sweep.zero_span:
            return (
                trace.state == "transmit" and abs(sweep.start_hz - self._band.center_hz) < _SPAN_HZ
            )
        return abs(sweep.band.center_hz - self._band.center_hz) < 1e6 and sweep.points < 1000

    def judged(self, traces: Traces) -> Transmission:
        """Of saved traces it is assumed that the DUT worked as declared."""
        if traces.saved:
            return self._declared
        own = traces.where(self.owns)
        last = next((each for each in reversed(own.all) if each.state == "transmit"), None)
        if last is None:
            return self._judged(own)
        key = ("transmission", self.then_receives, tuple(each.number for each in own))
        if key not in last.cache:
            own = own.where(lambda each: each.path == last.path)
            last.cache[key] = found = self._judged(own)
            if found.is_weak and self.procedure.dut.pulse and not found.wanted:
                on_comb = replace(self, on_comb=True)._judged(own)
                is_better = not on_comb.absent or (on_comb.wanted and not traces.judged_again)
                last.cache[key] = on_comb if is_better else found
        seen: Transmission = last.cache[key]
        return seen

    def _judged(self, traces: Traces) -> Transmission:
        declared, own = self._declared, list(filter(self._is_look, traces))
        swept = [x for x in own if not (x.sweep.zero_span or x.label.startswith(_COMB_ZOOM))]
        ons, offs, receiving = (
            [each for each in swept if each.state == state]
            for state in ("transmit", "off", "receive")
        )
        if not (ons and offs):
            taken: dict[DutState, list[Trace]] = {"off": offs, "transmit": ons}
            states = [state for state, found in taken.items() if not found]
            return self._waiting(declared, *(self._spectrum(declared.burst, s) for s in states))
        if unreached := next((each for each in own if not each.reading.has_levels), None):
            return self._absent(declared, unreached.reading.gaps[0])
        spectra = Spectra(
            self.procedure.dut, self._band, *(self._inside(x[0]) for x in (ons, offs))
        )
        seen = replace(declared, pose=ons[0].pose, path=ons[0].path)
        seen = replace(seen, is_weak=spectra.rise_db < _CLEAR_DB)
        try:
            at_hz = self._tuned_hz(traces, spectra)
        except Missing as missing:
            return self._waiting(seen, *missing.wanted)
        timing = self._timing([each for each in own if each.sweep.zero_span], at_hz, spectra)
        seen = replace(seen, burst=timing.burst, line_hz=at_hz if self.on_comb else None)
        if timing.wanted and not timing.alive:
            return self._waiting(seen, timing.wanted)
        # A sweep that was too fast for the bursts may have missed the carrier altogether.
        paced = self._spectrum(timing.burst)
        slow = [each for each in ons if each.sweep.time_s >= 0.6 * paced.sweep.time_s]
        if not slow:
            return self._waiting(seen, timing.wanted or paced)
        spectra, wanted = (
            replace(spectra, on=self._inside(slow[0])),
            [*filter(None, [timing.wanted])],
        )
        if absent := spectra.silence() or (None if self.on_comb else spectra.wrong_mode()):
            return self._waiting(seen, *wanted) if wanted else self._absent(seen, absent)
        try:
            too_wide = None if wanted else self._too_wide(traces, spectra, timing.burst)
        except Missing as missing:
            return self._waiting(seen, *missing.wanted)
        if self.then_receives and not receiving:
            return self._waiting(seen, *wanted or [self._spectrum(timing.burst, "receive")])
        if self.then_receives and (absent := spectra.still_on(self._inside(receiving[0]))):
            return self._absent(seen, absent)
        doubts = [timing.doubt, too_wide, *(spectra.faded(self._inside(x)) for x in slow[1:][-1:])]
        load_dbm = spectra.load_dbm - (seen.carrier.gain_dbi if ons[0].path.radiated else 0.0)
        carrier = replace(seen.carrier, peak_dbm=max(seen.carrier.peak_dbm, load_dbm))
        seen = self._doubted(replace(seen, carrier=carrier, wanted=tuple(wanted)), *doubts)
        seen = self._with_main_beam_missed(seen)
        if self._times_ramps and not wanted:
            return self._with_ramps(seen, traces, ons[0].path, timing)
        return self._noting(seen, timing.mismatch)

    def _with_main_beam_missed(self, seen: Transmission) -> Transmission:
        if not (self.procedure.needs_main_beam and seen.pose and is_at_an_end(seen.pose)):
            return seen
        missed = Caveat(self.conditions, OUT_OF_REACH)
        too_low = replace(missed, withdraws_fail=True, quantity="peak_deviation")
        return replace(seen, caveats=(*seen.caveats, missed, too_low))

    def _too_wide(self, traces: Traces, spectra: Spectra, burst: Burst | None) -> Note | None:
        if self.ends_hz is None or self.on_comb:
            return None
        from_hz = round(self.ends_hz + 0.1 * (self.ends_hz - self._band.center_hz), -3)
        sweep = self._pacing(burst).search(Band(from_hz, from_hz + _AIMING_SPAN_HZ), 2)
        wanted = Wanted(sweep, suppress_images=True, purpose=_BEYOND)
        if not (found := traces.answering(wanted)) and not traces.judged_again:
            raise Missing(wanted)
        return spectra.wider_than_declared(found[0].reading) if found else None

    def _tuned_hz(self, traces: Traces, spectra: Spectra) -> float:
        """A span places a line less closely than the comb's RBW needs."""
        if not self.on_comb:
            return spectra.watched_hz
        pacing, span = self._pacing(self._declared.burst), Band.around(spectra.watched_hz, 1e6)
        (zoom,) = traces.taken(Wanted(pacing.search(span, 8), purpose=_COMB_ZOOM))
        return round(zoom.highest()[1], -3)

    def _timing(self, watches: list[Trace], at_hz: float, spectra: Spectra) -> Timing:
        dut, declared = self.procedure.dut, self._declared.burst
        rbw_hz, purpose = self._pacing(None).rbw_hz, _COMB * self.on_comb
        timing = Watching(dut, declared, at_hz, rbw_hz, spectra.noise_dbm, purpose).timing(watches)
        if timing.burst is None and dut.pulse:
            # A line of a pulse train's comb cannot be told from a leak that never pauses.
            return replace(timing, burst=declared, mismatch=None)
        return timing

    def _with_ramps(
        self, seen: Transmission, traces: Traces, path: SignalPath, timing: Timing
    ) -> Transmission:
        dut, band = self.procedure.dut, self.procedure.standard.band
        span = Band.around(seen.carrier.frequency_hz, 2 * band.width_hz)
        period_s = seen.burst.repeats_s if seen.burst else timing.cycle_s or dut.modulation_period_s
        try:
            found = ramps.RampMeter(
                traces, period_s, span.overlap(path.usable or span) or span
            ).ramps()
        except Missing as missing:
            seen = replace(seen, wanted=missing.wanted)
            return self._doubted(seen, still_needed(list(missing.wanted)))
        except Unmeasurable as obstacle:
            return self._doubted(seen, *obstacle.reasons)
        assert dut.chirp is not None
        seen = self._doubted(replace(seen, ramps=found, burst=found.train), *found.doubts)
        turns = len(dut.antennas) if self.conditions.port in dut.antennas else 1
        return self._noting(seen, found.mismatch(dut.chirp, self._declared.burst, turns))

    def _doubted(self, seen: Transmission, *doubts: Note | None) -> Transmission:
        more = (Caveat(self.conditions, doubt) for doubt in doubts if doubt)
        return replace(seen, caveats=(*seen.caveats, *more))

    def _noting(self, seen: Transmission, remark: Note | None) -> Transmission:
        more = [Caveat(self.conditions, remark, withdraws_pass=False)] if remark else []
        return replace(seen, caveats=(*seen.caveats, *more))

    def _waiting(self, seen: Transmission, *wanted: Wanted) -> Transmission:
        carried = self.procedure.subject.router.carrier_path(seen.carrier, self._band)
        reason = still_needed(list(wanted)) if carried else self._no_path()
        # With no path for the carrier, the chapter can still find a failure.
        absent = reason if carried else None
        return replace(self._absent(seen, reason), wanted=wanted, absent=absent)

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

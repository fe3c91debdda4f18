"""The peak in 50 MHz: as the method converts it, and as the widest filter at hand measures it.

For Gaussian filters N < W, peak(N) ≤ peak(W) ≤ (W / N)² × the highest peak(N) around it. Only
separate pulses reach the right-hand side. A radio's adjacent pulses fall 10 to 16 dB short.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from certify.analysis.levels import to_db
from certify.bench.evidence import Unmeasurable
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.emissions.quantities import Peak
from certify.measurements.emissions.scope import Scope
from certify.measurements.emissions.search import searched
from certify.measurements.levels import AT_LEAST, Level
from certify.measurements.power.iq_peak import IqPeak
from certify.measurements.power.spec import PEAK_BANDWIDTH_HZ
from certify.measurements.traces import Missing, Traces, Wanted
from certify.model.notes import Note, note
from certify.model.quantities import format_hz

_WIDTH_TOLERANCE = 0.1
_LAW_TOLERANCE_DB = 0.5
# A narrower filter in software would take more captures than it is worth.
_NARROWEST_IQ_RBW_HZ = 25e6
_ZOOM_RBWS = 6


def widest_rbw_hz(analyzer: AnalyzerAbilities) -> float:
    return min(analyzer.max_rbw_hz, PEAK_BANDWIDTH_HZ)


def iq_rbw_hz(analyzer: AnalyzerAbilities) -> float | None:
    """None where I/Q captures would add nothing to the analyzer's own filters."""
    rbw_hz = IqPeak.rbw_hz(analyzer.iq_bandwidth_hz)
    return rbw_hz if rbw_hz >= _NARROWEST_IQ_RBW_HZ and rbw_hz > widest_rbw_hz(analyzer) else None


def peak_warnings(analyzer: AnalyzerAbilities | None) -> list[Note]:
    if analyzer is None:
        unknown = note(
            "The peak in 50 MHz needs an analyzer with an RBW of 50 MHz, or an I/Q bandwidth of "
            "150 MHz or more. With neither, the peak of most radios is INCONCLUSIVE. "
            "The run says so at its start."
        )
        return [unknown]
    rbw_hz = iq_rbw_hz(analyzer) or widest_rbw_hz(analyzer)
    neither = note(
        "This analyzer has neither an RBW of 50 MHz nor an I/Q bandwidth of 150 MHz. The peak "
        "will be bounded from {rbw}, which leaves most radios INCONCLUSIVE.",
        rbw=format_hz(rbw_hz),
    )
    return [neither] if rbw_hz < 0.99 * PEAK_BANDWIDTH_HZ else []


def to_50mhz_db(rbw_hz: float) -> float:
    return 20 * math.log10(PEAK_BANDWIDTH_HZ / rbw_hz)


def method_conversion(traces: Traces, rbw_hz: float) -> tuple[float, list[Note], list[Note]]:
    """With the filter's measured width (4.4 note 2, 4.6 7): decibels, remarks and doubts."""
    measured, rbw = traces.measured_filter(rbw_hz), format_hz(rbw_hz)
    if measured is None:
        nominal = note(
            "Converted with the nominal width of the {rbw} filter. The procedure rbw-check "
            "measures it (4.6 7).",
            rbw=rbw,
        )
        return to_50mhz_db(rbw_hz), [nominal], []
    off = note(
        "This analyzer's {rbw} filter is {width} wide, more than 10 % off. Use another analyzer.",
        rbw=rbw,
        width=format_hz(measured.width_hz),
    )
    is_off = abs(measured.width_hz / rbw_hz - 1) > _WIDTH_TOLERANCE
    return to_50mhz_db(measured.width_hz), [], [off] * is_off


@dataclass(frozen=True)
class PeakIn50Mhz:
    """`scope` has the method's RBW, and a limit in 50 MHz."""

    scope: Scope
    # The lab's choice. The method's own RBW keeps the method's literal verdict.
    chosen_rbw_hz: float | None
    certifying: bool

    def levels(self) -> Iterator[Level | Wanted]:
        scope = self.scope
        added_db, remarks, doubts = method_conversion(scope.traces, scope.rbw_hz)
        literal, wide_hz = self.chosen_rbw_hz == scope.rbw_hz, self._swept_rbw_hz()
        # Where a wider filter will decide, this one's excess needs no confirming.
        decides = wide_hz <= 1.1 * scope.rbw_hz or not scope.can_take
        narrow = self._in(scope.rbw_hz, scope.limit_dbm - added_db if decides else math.inf)
        readings, settled = yield from _searched(narrow)
        converted = [each.plus(added_db).noting(*remarks).doubted(*doubts) for each in readings]
        if literal:
            yield from converted
            return
        method_dbm = max((each.dbm for each in converted if each.dbm is not None), default=None)
        wider = (
            (yield from self._wider(narrow, wide_hz, method_dbm))
            if settled or not scope.can_take
            else []
        )
        if not wider or any(each.at_most_dbm == math.inf for each in wider):
            reasons = [
                why for each in wider if each.at_most_dbm == math.inf for why in each.why_more
            ]
            wider = [_between_bounds(each, scope.rbw_hz, added_db, *reasons) for each in converted]
        label = note("Converted from {rbw} (4.4 2)", rbw=format_hz(scope.rbw_hz))
        for each in (each.doubted(*doubts) for each in wider):
            yield each if method_dbm is None else each.showing("converted", label, method_dbm)

    def _in(self, rbw_hz: float, limit_dbm: float) -> Scope:
        scope = self.scope
        pacing = scope.quantity.pacing.with_rbw(rbw_hz)
        traces = scope.traces.where(lambda each: each.has_rbw(rbw_hz) or not each.file)
        span_hz = max(scope.zoom_spans_hz[0], _ZOOM_RBWS * rbw_hz)
        return replace(
            scope,
            quantity=Peak(pacing),
            limit_dbm=limit_dbm,
            traces=traces,
            zoom_spans_hz=(span_hz,),
        )

    def _swept_rbw_hz(self) -> float:
        traces = self.scope.traces
        if self.chosen_rbw_hz or not traces.saved:
            return self.chosen_rbw_hz or widest_rbw_hz(traces.analyzer)
        stated_hz = (each.sweep.rbw_hz for each in traces if each.state == "transmit")
        return max((each for each in stated_hz if each <= 1.1 * PEAK_BANDWIDTH_HZ), default=0.0)

    def _wider(
        self, narrow: Scope, rbw_hz: float, method_dbm: float | None
    ) -> Generator[Wanted, None, list[Level]]:
        scope = self.scope
        in_software_hz = None if self.chosen_rbw_hz else iq_rbw_hz(scope.traces.analyzer)
        whole = (each for each in narrow.looks if each.sound and each.trace.covers(scope.band))
        search = next((each for each in whole if each.emits.any()), None)
        if in_software_hz and search and not search.trace.path.mixer:
            with suppress(Unmeasurable):
                try:
                    level = IqPeak(narrow, search).level()
                except Missing as missing:
                    yield from missing.wanted
                    return []
                if level.at_most_dbm < math.inf:
                    return [self._from(level, in_software_hz, method_dbm)]
        if rbw_hz <= 1.1 * scope.rbw_hz:
            return []
        wide = self._in(rbw_hz, scope.limit_dbm - to_50mhz_db(rbw_hz))
        readings, _ = yield from _searched(wide)
        checked = (self._with_filter_check(each, wide) for each in readings)
        return [self._from(each, rbw_hz, method_dbm) for each in checked]

    def _from(self, level: Level, rbw_hz: float, method_dbm: float | None) -> Level:
        """From a reading in `rbw_hz` to the range of the peak in 50 MHz."""
        if level.dbm is None or (added_db := to_50mhz_db(rbw_hz)) < 0.1:
            return level
        level = level.plus(added_db)
        if method_dbm is None or abs(method_dbm - (level.dbm or 0.0)) > _LAW_TOLERANCE_DB:
            return _between_bounds(level, rbw_hz, added_db)
        law = note(
            "Converted from {rbw}. The peak follows the 20 log law between two RBWs, as separate "
            "pulses do.",
            rbw=format_hz(rbw_hz),
        )
        return level.noting(law)

    def _with_filter_check(self, level: Level, wide: Scope) -> Level:
        """4.6 10. What was not verified is a departure, which the certificate states."""
        rbw_hz, rbw = wide.rbw_hz, format_hz(wide.rbw_hz)
        level = level.noting(note("Measured with an RBW of {rbw} (4.6 10).", rbw=rbw))
        measured = wide.traces.measured_filter(rbw_hz)
        shortfall_db = measured.shortfall_db if measured else None
        if shortfall_db is not None and abs(shortfall_db) > _LAW_TOLERANCE_DB:
            failed = note(
                "This analyzer's {rbw} filter has not passed the check that the method asks for. "
                "Set peak_rbw under [lab] to a filter that passes rbw-check.",
                rbw=rbw,
            )
            return level.doubted(failed)
        level = level.plus(max(shortfall_db or 0.0, 0.0))
        if shortfall_db is None and self.certifying:
            unchecked = note(
                "Departure from the method: the {rbw} filter was not verified with a pulsed "
                "generator. The procedure rbw-check does that.",
                rbw=rbw,
            )
            level = level.noting(unchecked)
        vbw_hz = min((each.trace.sweep.vbw_hz or math.inf for each in wide.looks), default=math.inf)
        if vbw_hz >= 0.95 * 3 * rbw_hz:
            return level
        lost_db = _video_loss_db(rbw_hz, vbw_hz) - _video_loss_db(rbw_hz, 3 * rbw_hz)
        narrow_video = note(
            "Departure from the method: the VBW was {vbw}, under three times the RBW. That takes "
            "up to {loss} dB from a pulse.",
            vbw=format_hz(vbw_hz),
            loss=f"{lost_db:.1f}",
        )
        return level.noting(narrow_video).up_to(level.at_most_dbm + lost_db, narrow_video)


def _searched(scope: Scope) -> Generator[Wanted, None, tuple[list[Level], bool]]:
    """Also returns whether every sweep that it wants has been tried."""
    found = list(searched(scope))
    wanted = [each for each in found if isinstance(each, Wanted)]
    yield from wanted
    levels = [each for each in found if isinstance(each, Level)]
    return levels, all(scope.traces.answering(each) for each in wanted if not each.later)


def _video_loss_db(rbw_hz: float, vbw_hz: float) -> float:
    """A single-pole video filter widens the Gaussian response to a pulse, and lowers it as much."""
    response_s, video_s = math.sqrt(math.log(2)) / (math.pi * rbw_hz), 1 / (2 * math.pi * vbw_hz)
    return to_db(1 + (video_s / response_s) ** 2)


def _between_bounds(converted: Level, rbw_hz: float, added_db: float, *reasons: Note) -> Level:
    if converted.dbm is None:
        return converted
    bounds = note(
        "The peak in 50 MHz lies between {low} and {high} dBm at the port: the reading in {rbw}, "
        "and its conversion, which is far too high for most radios. Use an analyzer with an RBW "
        "of 50 MHz, or with an I/Q bandwidth of 150 MHz or more.",
        low=f"{converted.dbm - added_db:.1f}",
        high=f"{converted.dbm:.1f}",
        rbw=format_hz(rbw_hz),
    )
    level = converted.at_least(converted.at_least_dbm - added_db, bounds, *reasons)
    level = level.showing(AT_LEAST, note("Lower bound"), converted.dbm - added_db)
    return level.noting(note("An upper bound, converted from {rbw}.", rbw=format_hz(rbw_hz)))

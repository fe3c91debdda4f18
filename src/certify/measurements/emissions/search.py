"""Finds the highest level of a quantity in a band, from whatever traces there are (3.4, 4.4).

A pre-scan bounds the level everywhere. Where it comes near the limit, a narrower or slower sweep
gives a peak list, and each candidate on that list gets a final measurement. Every level is at
the port, and every part of the band is within the range of one of them.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certify.analysis.peaks import local_maxima, neighbourhood_max, runs, standing_out
from certify.measurements.emissions import ambient
from certify.measurements.emissions.confirmation import confirmed, floor_doubt, made_by_bench
from certify.measurements.emissions.envelope import CELLS_PER_RBW, Envelope, missing
from certify.measurements.emissions.final import Final, captures_near, measured, unsettled
from certify.measurements.emissions.scope import Scope
from certify.measurements.levels import Level
from certify.measurements.traces import Wanted
from certify.model.bands import Band
from certify.model.base import Mask
from certify.model.notes import distinct, note

Found = Iterator[Level | Wanted]

# A search can catch a burst 3 dB off tune, so whatever comes this near a limit is followed up.
SUSPECT_DB = 3.1
# A few weaker lines are measured as well, so that the figure reported for them is exact.
WORTH_A_LOOK_DB = 12.0
_WEAKER_LINES = 3
_LINE_WIDTH_RBWS = 8
_BRIDGED_RBWS = 30
# At the end of a sweep the nearest burst can be a whole RBW off tune, and not just half of one.
END_BURSTS_PER_RBW = 4
SURVEY_BURSTS_PER_RBW = 3
# Such a span places a signal to within about one RBW.
_SURVEY_RBWS = 400
_MOST_CANDIDATES = 40
# A separate emission stands this far over the valleys beside it.
_SEPARATE_DB = 4.0
# The maxima of a wide emission that were measured stand for others that seem this much higher.
_RIPPLE_DB = 1.0


@dataclass(frozen=True)
class Search:
    scope: Scope
    # Lines this strong are worth a final measurement, although they are far from this limit.
    notable_dbm: float = math.inf

    def levels(self) -> Found:
        scope = self.scope
        pre_scanned = yield from self._pre_scan()
        if not scope.looks:
            return
        rest = np.isfinite(self.envelope.at_most_dbm)
        for region in self._regions():
            rest[self.envelope.cells(region)] = False
            yield from self._follow_up(region, later=not pre_scanned)
        # A search peak well under the limit is the result, for the mean too (3.4 2, 3).
        yield from self.highest(rest)

    @cached_property
    def envelope(self) -> Envelope:
        scope = self.scope
        return Envelope.of(scope.band, scope.looks, scope.gain, scope.quantity.detector)

    def highest(self, cells: Mask) -> Iterator[Level]:
        """As the sweeps show it. Its range holds all of these cells."""
        envelope = self.envelope
        cells = cells & (envelope.level_dbm > -np.inf)
        if not cells.any():
            return
        top = _middle_of_top(np.where(cells, envelope.level_dbm, -np.inf))
        at_hz, look = float(envelope.frequencies_hz[top]), envelope.looks[envelope.source[top]]
        level = Level.read(float(envelope.level_dbm[top]), at_hz, look.trace.reading.evidence)
        why = unsettled(at_hz) if envelope.emits[top] else floor_doubt(at_hz)
        at_most_dbm = float(envelope.at_most_dbm[cells].max())
        level = replace(
            level, at_most_dbm=at_most_dbm, why_more=(*look.doubts, *look.faults) or (why,)
        )
        level = replace(level, at_noise_floor=not envelope.emits[top])
        yield level.plus(-self.scope.gain_db(at_hz))

    # The pre-scan (3.4 1).

    def _pre_scan(self) -> Generator[Level | Wanted, None, bool]:
        """Returns whether nothing more can be done about the gaps."""
        scope, pacing, complete = self.scope, self.scope.quantity.pacing, True
        sound = [
            each
            for each in scope.looks
            if each.sound and each.trace.images_suppressed == scope.suppress_images
        ]
        for gap in missing(scope.band, (s for each in sound for s in each.stretches), scope.rbw_hz):
            if not missing(gap, (s for each in sound for s in each.trace.stretches), scope.rbw_hz):
                width_hz = max(gap.width_hz + 4 * scope.rbw_hz, scope.zoom_spans_hz[-1])
                end = _inside(scope.band, gap.center_hz, width_hz)
                wanted = scope.want(pacing.search(end, END_BURSTS_PER_RBW))
            else:
                wanted = scope.want(pacing.search(gap), SUSPECT_DB)
            complete &= bool(scope.traces.answering(wanted))
            yield wanted
            there = [
                each
                for each in scope.traces
                if each.state == scope.state and gap.overlap(each.sweep.band)
            ]
            reasons = [gap for each in there for gap in each.reading.gaps]
            for look in (each for each in scope.looks if each.trace in there):
                reasons += (*look.doubts, *look.faults)
            yield Level.unknown(*distinct(*reasons))
            if scope.looks:
                cells = np.zeros(len(self.envelope.level_dbm), dtype=bool)
                cells[self.envelope.cells(gap)] = True
                yield from self.highest(cells & np.isinf(self.envelope.at_most_dbm))
        return complete

    def _regions(self) -> list[Band]:
        """Where the level may be near the limit, with room for what the pre-scan misplaces."""
        scope, envelope = self.scope, self.envelope
        near = envelope.sighted_dbm > scope.limit_dbm - SUSPECT_DB
        near |= np.isfinite(envelope.at_most_dbm) & (envelope.at_most_dbm > scope.limit_dbm)
        if scope.is_carrier:
            near |= (envelope.sighted_dbm > -np.inf) | np.isfinite(envelope.at_most_dbm)
        notable = envelope.sighted_dbm > self.notable_dbm
        for line in self._notable_lines():
            near[envelope.cells(line)] |= notable[envelope.cells(line)]
        widened = neighbourhood_max(near.astype(np.float64), 2 * CELLS_PER_RBW) > 0
        return envelope.bands(widened, _BRIDGED_RBWS)

    def _notable_lines(self) -> Iterator[Band]:
        """The strongest few in the first look, which later ones therefore do not change."""
        scope, look = self.scope, self.scope.pre_scan(self.scope.band)
        if look is None or math.isinf(self.notable_dbm):
            return
        x_hz, rbw = look.frequencies_hz, look.trace.reading.points_in(scope.rbw_hz)
        levels_dbm = look.estimate_dbm + np.nan_to_num(scope.gain.over(x_hz))
        lines = (
            look.within(scope.band)
            & standing_out(look.estimate_dbm)
            & (levels_dbm > self.notable_dbm)
        )
        narrow = [run for run in runs(lines, rbw) if run.stop - run.start <= _LINE_WIDTH_RBWS * rbw]
        weaker = [run for run in narrow if levels_dbm[run].max() <= scope.limit_dbm - SUSPECT_DB]
        for run in sorted(weaker, key=lambda run: -levels_dbm[run].max())[:_WEAKER_LINES]:
            yield Band(x_hz[run.start] - look.misplaced_hz, x_hz[run.stop - 1] + look.misplaced_hz)

    # The peak list (3.4 2, 4).

    def _is_wide(self, region: Band) -> bool:
        """A skirt, or the noise itself, in which the pre-scan cannot single out emissions."""
        scope = self.scope
        look = scope.pre_scan(region)
        if scope.is_carrier or look is None:
            return True
        there = look.within(region)
        near = there & (look.estimate_dbm > scope.port_limit_dbm(region.center_hz) - SUSPECT_DB)
        width_hz = (near.sum() - 2) * look.trace.sweep.step_hz
        return bool(
            width_hz > _LINE_WIDTH_RBWS * scope.rbw_hz
            or ((near & ~look.emits).any() and not (near & look.emits).any())
        )

    def _closer_looks(self, region: Band, wide: bool) -> Iterator[Wanted]:
        scope, quantity = self.scope, self.scope.quantity
        sound = [each for each in scope.looks if each.sound]
        if scope.path and scope.path.mixer and not (scope.suppress_images or scope.is_carrier):
            real = (
                s for each in sound if each.trace.images_suppressed for s in each.trace.stretches
            )
            if gaps := missing(region, real, scope.rbw_hz):
                for gap in gaps:
                    width_hz = 1.01 * gap.width_hz + scope.zoom_spans_hz[0]
                    sweep = quantity.pacing.search(_inside(scope.band, gap.center_hz, width_hz), 2)
                    yield scope.want(sweep, suppress_images=True)
                return
        sound = [each for each in sound if each.trace.images_suppressed == scope.suppress_images]
        if wide:
            sweep = quantity.sweep(Band(0.0, _SURVEY_RBWS * scope.rbw_hz), SURVEY_BURSTS_PER_RBW)
            span_hz = sweep.stop_hz * min(
                1.0, 0.99 * scope.traces.analyzer.max_points / sweep.points
            )
            slow = (
                each
                for each in sound
                if each.burst_spacing_hz < scope.rbw_hz / 2 or each.trace.file
            )
            fitting = [each for each in slow if each.detector == quantity.detector]
        else:
            span_hz, fitting = scope.zoom_spans_hz[0], sound
        widest_hz = _SURVEY_RBWS * scope.rbw_hz if wide else span_hz
        placed = (
            each
            for each in fitting
            if each.span_hz <= 1.01 * widest_hz or (wide and each.trace.file)
        )
        for gap in missing(
            region, (s for each in placed for s in each.trace.stretches), scope.rbw_hz
        ):
            # They overlap, so that no line lies at the end of one.
            spare_hz = min(4 * scope.rbw_hz, span_hz / 4)
            count = math.ceil(gap.width_hz / (span_hz - spare_hz))
            width_hz = (
                max(gap.width_hz / count + spare_hz, scope.zoom_spans_hz[-1] + spare_hz)
                if wide
                else span_hz
            )
            for number in range(count):
                center_hz = gap.low_hz + (number + 0.5) * gap.width_hz / count
                part = _inside(scope.band, center_hz, width_hz)
                if wide:
                    yield scope.want(quantity.sweep(part, SURVEY_BURSTS_PER_RBW))
                else:
                    yield scope.want(quantity.pacing.search(part), 1.0)

    def _peak_list(self, region: Band) -> list[tuple[int, Band, bool]]:
        """Highest first: each maximum's cell, where to find it again, and whether it is separate."""
        envelope, rbw_hz = self.envelope, self.scope.rbw_hz
        cells = envelope.cells(region)
        levels_dbm = envelope.level_dbm[cells]
        tops = local_maxima(levels_dbm, round(1.2 * CELLS_PER_RBW), levels_dbm > -np.inf)
        found = []
        for top in tops[: 10 * _MOST_CANDIDATES]:
            flat = int(np.append(levels_dbm[top:] != levels_dbm[top], True).argmax())
            first, last = top, top + flat - 1
            top, reach = (first + last) // 2, 4 * CELLS_PER_RBW
            sides = levels_dbm[max(first - reach, 0) : first], levels_dbm[last + 1 :][:reach]
            valley_dbm = max((each.min() for each in sides if len(each)), default=np.inf)
            separate = bool(levels_dbm[top] > valley_dbm + _SEPARATE_DB)
            look = envelope.looks[envelope.source[cells.start + top]]
            slack_hz = look.misplaced_hz + 0.6 * rbw_hz
            near = Band.around(float(envelope.frequencies_hz[cells.start + top]), 2 * slack_hz)
            found.append((cells.start + top, near, separate))
        return found

    # The final measurements (3.4 5 to 8).

    def _follow_up(self, region: Band, *, later: bool) -> Found:
        scope, envelope, wide = self.scope, self.envelope, self._is_wide(region)
        closer = (
            list(self._closer_looks(region, wide))
            if not wide or math.isfinite(scope.limit_dbm)
            else []
        )
        yield from (replace(each, later=later) for each in closer)
        placed = all(scope.traces.answering(each) for each in closer)
        left = np.zeros(len(envelope.level_dbm), dtype=bool)
        left[envelope.cells(region)] = True
        if scope.can_take and (later or not placed):
            yield from self.highest(left)
            return
        finals: list[Final] = []
        levels: list[Level] = []
        zones: list[Band] = []
        least, tried, wide_dbm = (
            scope.quantity.maxima if wide and math.isfinite(scope.limit_dbm) else 1,
            0,
            -math.inf,
        )
        for top, near, separate in self._peak_list(region):
            if any(zone.holds(near.center_hz) for zone in zones):
                continue
            at_most_dbm = envelope.at_most_dbm[
                envelope.cells(Band.around(near.center_hz, scope.rbw_hz))
            ].max()
            over_db = float(at_most_dbm) - scope.limit_dbm
            is_ripple = not separate and (wide_dbm > -math.inf or over_db <= _RIPPLE_DB)
            if tried >= least and (over_db <= 0 or is_ripple):
                continue
            if (tried := tried + 1) > _MOST_CANDIDATES:
                levels.append(Level.unknown(_TOO_MANY))
                break
            look = envelope.looks[envelope.source[top]]
            final = yield from measured(scope, look, near, later=bool(closer) and not placed)
            if final is None:
                levels += self.highest(_only(left, envelope.cells(near)))
            elif all(
                abs(final.frequency_hz - each.frequency_hz) > scope.rbw_hz / 2
                or final.dbm > each.dbm
                for each in finals
            ):
                at_floor = not envelope.emits[top] and final.level.between_bursts_dbm is None
                level = replace(final.level, at_noise_floor=at_floor)
                final = replace(final, level=level.resting_on(*look.trace.reading.evidence))
                finals.append(final)
                if final.dbm <= scope.port_limit_dbm(final.frequency_hz):
                    levels.append(final.level)
                elif separate or final.dbm > wide_dbm:
                    found = yield from confirmed(scope, final)
                    wide_dbm = wide_dbm if separate or found.comes_and_goes else final.dbm
                    if found.made_by_bench and (cleaner := scope.cleaner(region, final.traces[0])):
                        for each in Search(cleaner).levels():
                            yield (
                                each.noting(made_by_bench(final))
                                if isinstance(each, Level)
                                else each
                            )
                        return
                    levels.append(found.level)
                    zones += (
                        [ambient.zone(scope, final.frequency_hz)] if found.comes_and_goes else []
                    )
        if not zones and finals:
            lost, zones = yield from ambient.not_seen_again(self.scope, region, finals, wide)
            levels += lost
        yield from (
            each
            for each in levels
            if not any(zone.holds(each.frequency_hz or 0.0) for zone in zones)
        )
        for zone in zones:
            cells = _only(left, envelope.cells(zone))
            yield from ambient.between_spells(scope, envelope, cells, self.highest(cells))
        if wide and not placed and not self._meets_note_4(finals, region):
            yield from self.highest(left)
        yield from self._other_captures(region, finals)

    def _meets_note_4(self, finals: list[Final], region: Band) -> bool:
        """Saved traces may hold the method's own maximum and five more, and no RMS sweep (4.4)."""
        scope, envelope = self.scope, self.envelope
        tuned_hz = {each.sweep.start_hz for each in scope.captures if each.sweep.zero_span}
        tuned_hz = set(filter(region.holds, tuned_hz))
        tops = self._peak_list(region)
        over = sum(envelope.at_most_dbm[top] > scope.limit_dbm for top, _, _ in tops)
        seen_dbm = [envelope.level_dbm[envelope.cells(Band(at, at))].max() for at in tuned_hz]
        at_top = bool(seen_dbm) and max(seen_dbm) >= envelope.level_dbm[tops[0][0]] - _RIPPLE_DB
        return scope.is_carrier and at_top and len(tuned_hz) >= min(over, scope.quantity.maxima)

    def _other_captures(self, region: Band, finals: list[Final]) -> Found:
        """Somebody else may have tuned to other frequencies than the peak list's."""
        scope = self.scope
        tuned_hz = {
            each.sweep.start_hz for each in scope.captures if each.sweep.zero_span and each.file
        }
        for at_hz in sorted(
            filter(region.holds, tuned_hz - {each.frequency_hz for each in finals})
        ):
            traces, here = captures_near(scope, at_hz, 0.0), Band(at_hz, at_hz)
            by_edge = (
                min(abs(at_hz - edge_hz) for edge_hz in scope.band.edges_hz) < scope.rbw_hz / 2
            )
            final = Final(
                scope.quantity.read(traces, here),
                traces,
                here,
                unsettled(at_hz) if by_edge else None,
            )
            is_over = final.dbm > scope.port_limit_dbm(at_hz)
            yield (yield from confirmed(scope, final)).level if is_over else final.level


_TOO_MANY = note("More levels are over the limit than could be examined. Use a cleaner path.")


def _only(cells: Mask, where: slice) -> Mask:
    only = np.zeros_like(cells)
    only[where] = cells[where]
    return only


def _middle_of_top(levels_dbm: np.ndarray) -> int:
    first = int(levels_dbm.argmax())
    return first + int(np.append(levels_dbm[first:] != levels_dbm[first], True).argmax() - 1) // 2


def _inside(band: Band, center_hz: float, width_hz: float) -> Band:
    """So wide around the centre, in whole kilohertz, moved or cut to lie within `band`."""
    low_hz = max(min(center_hz - width_hz / 2, band.high_hz - width_hz), band.low_hz)
    return Band(
        max(round(low_hz, -3), band.low_hz), min(round(low_hz + width_hz, -3), band.high_hz)
    )

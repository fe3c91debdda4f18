"""What the chapters that sweep a mask have in common: routing, steps, rows and the plot."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

from certify.analysis.levels import to_db
from certify.bench.bench import NO_MIXER_INPUT, Bench
from certify.bench.routing import Router
from certify.errors import InputError
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.carrier_check import CarrierCheck, Transmission
from certify.measurements.chapter import Chapter, with_needs
from certify.measurements.directions import Grid
from certify.measurements.emissions import all_round
from certify.measurements.emissions.all_round import AllRound, Lobe
from certify.measurements.emissions.extent import Extent
from certify.measurements.emissions.limits import (
    as_limited,
    as_searched,
    label_of,
    mean_over,
    stand_ins_for,
    unit_of,
)
from certify.measurements.emissions.mask import LimitBand, MaskSpec
from certify.measurements.emissions.plot import marks, search_and_limits
from certify.measurements.emissions.quantities import Peak
from certify.measurements.emissions.rows import UNIT, Rules, judged_row, noting_peak_over_mean_limit
from certify.measurements.emissions.rulings import rulings_of
from certify.measurements.emissions.scope import Scope, Screen
from certify.measurements.emissions.screen import screened
from certify.measurements.emissions.sub_ranges import NEEDS_PREAMP, Coverage, SubRange
from certify.measurements.emissions.tolerated import counted
from certify.measurements.levels import Level
from certify.measurements.loop import Judged, findings_of
from certify.measurements.pacing import Pacing
from certify.measurements.power.judging import summed_emissions
from certify.measurements.procedure import Finding, Step
from certify.measurements.traces import Traces, Wanted
from certify.model.bands import Band
from certify.model.dut import Burst
from certify.model.figures import Figure, Series, merged_figures
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.results import Conditions, Result, Verdict, combined
from certify.model.setup import Source
from certify.model.standard import Reference
from certify.model.stimulus import Pose
from certify.model.tables import Correction

_USUAL_SWEEPS = 2.05
# An antenna's gain does not change within this share of the frequency beyond the band.
_GAIN_HOLDS_BEYOND = 0.02
_FIGURE_TITLE = note("Spectrum against the mask")


class MaskChapter(Chapter[MaskSpec]):
    """Each sub-range is searched with the DUT left as it is. It is switched once for them all."""

    spec_model = MaskSpec
    revision = 4
    # Those that hold only where there is a mean limit, and where the 3 dB rule finds that mean.
    mean_rulings: ClassVar[tuple[Note, ...]] = ()
    three_db_rulings: ClassVar[tuple[Note, ...]] = ()
    # Those of `rulings` that a screened search replaces.
    max_hold_rulings: ClassVar[tuple[Note, ...]] = ()
    source: ClassVar[Source] = "dut"
    in_max_hold: ClassVar[bool] = True

    @abstractmethod
    def judge_sub_range(self, part: SubRange, pacing: Pacing, traces: Traces) -> Judged: ...

    @property
    def reference(self) -> Reference:
        return self.standard.reference

    @property
    def gain(self) -> Correction:
        return self.subject.gain_to(self.reference)

    @property
    def router(self) -> Router:
        return self.subject.router

    def ranges_of(self, limit: LimitBand, conditions: Conditions) -> list[Band]:
        return [limit.range]

    def usual_sweeps(self) -> float:
        return (self.subject.options.sweeps or _USUAL_SWEEPS) if self.in_max_hold else 1.0

    def burst(self, seen: Burst | None) -> Burst | None:
        return seen

    def rulings_used(self) -> tuple[Note, ...]:
        return rulings_of(self)

    def check(self, conditions: Conditions) -> CarrierCheck:
        ends_hz = Extent(self).declared_end_hz(conditions)
        return CarrierCheck(self, conditions, self.state == "receive", closes=True, ends_hz=ends_hz)

    def rows(self, conditions: Conditions) -> Sequence[Result]:
        rows = (row for part in self._sub_ranges[conditions] for row in part.rows)
        return list({row.identity: row for row in rows}.values())

    def steps(self) -> Iterator[Step]:
        if not self.standard.over_the_air:
            self.subject.require_ports()
        if self.reference != "eirp" and any(each.limits_a_field for each in self.spec.rising):
            raise InputError(
                f"{self.standard.file}: procedures.{self.name}.bands: a field strength or a power "
                'density limits the EIRP. Add reference = "eirp", or give the limit in dBm/MHz.'
            )
        if not all(self._sub_ranges.values()) and (asked_hz := self.subject.options.band_hz):
            raise InputError(
                f"--band: {self.standard.name} has nothing for '{self.name}' to search in "
                f"{Band(*asked_hz)}. Give a range that 'certify plan' lists without --band."
            )
        for conditions in self.subject.conditions:
            yield from Extent(self).waiver_steps(conditions)
            yield from self.check(conditions).steps()
            parts, coverage = self._sub_ranges[conditions], self._coverage(conditions)
            paths = {part.path.name: part.path for part in parts if part.path}
            for path in (each for each in paths.values() if each.radiated):
                yield self._turning_step(conditions, [x for x in parts if x.path == path], path)
            for part in parts:
                if part.path is None:
                    assert part.obstacle is not None
                    yield replace(
                        self.impossible(conditions, part.rows, part.obstacle), judged=True
                    )
                    continue
                yield replace(
                    self._step(
                        note("Search {band}", band=part.band), conditions, [part], part.path
                    ),
                    expects=part.rows,
                    expected_s=self._expected_s(coverage, part, part.path),
                    warnings=tuple(coverage.warnings(part, part.path, self.dut)),
                )
            for name, path in paths.items():
                title = note("Confirm any excess on the path '{path}'", path=name)
                on_path = [part for part in parts if part.path == path]
                yield self._step(title, conditions, on_path, path, may_switch=True)

    def _step(
        self,
        title: Note,
        conditions: Conditions,
        parts: Sequence[SubRange],
        path: SignalPath,
        *,
        may_switch: bool = False,
    ) -> Step:
        def measure(bench: Bench) -> list[Finding]:
            seen = self.check(conditions).judged(self.traces(bench.memory, conditions))
            judge = partial(self._judge_parts, parts, seen)
            found, wanted = self.run(bench, conditions, judge, may_switch=may_switch)
            results = [each for each in found if isinstance(each, Result)]
            if may_switch:
                return [each for each in results if each.verdict != Verdict.PASS]
            # What still has to be confirmed is no news yet.
            return [each for each in found if not wanted or not isinstance(each, Result)]

        setup = self.setup(conditions, path, self.state, self.source)
        return Step(
            self.name, title, conditions, setup, measure, moves=self.moves(conditions), judged=True
        )

    def _turning_step(
        self, conditions: Conditions, parts: Sequence[SubRange], path: SignalPath
    ) -> Step:
        """One turn of the table serves every band on the path."""

        def turning(seen: Transmission, traces: Traces) -> Judged:
            found = self._judge_parts(parts, seen, traces)
            return [x for x in found if isinstance(x, Wanted) and x.purpose == all_round.PURPOSE]

        def measure(bench: Bench) -> list[Finding]:
            seen = self.check(conditions).judged(self.traces(bench.memory, conditions))
            return self.run(bench, conditions, partial(turning, seen), may_switch=False)[0]

        pose_s = self._coverage(conditions).pose_s(parts, path, self._declared_pacing)
        title = note("Search every direction on the path '{path}'", path=path.name)
        poses = Grid.on(self.subject.bench).whole_turn(self.subject.polarizations(conditions))
        step = self._step(title, conditions, parts, path)
        return replace(
            step, measure=measure, expected_s=len(poses) * pose_s, searches_directions=True
        )

    def analyzer_warnings(self, analyzer: AnalyzerAbilities | None) -> list[Note]:
        needs = (
            part.path and self._coverage(conditions).needs_preamp(part, part.path)
            for conditions, parts in self._sub_ranges.items()
            for part in parts
        )
        return [NEEDS_PREAMP] * (not (analyzer and analyzer.preamp) and any(needs))

    def moves(self, conditions: Conditions) -> tuple[str, ...]:
        return ("turntable", "mast") if self.router.radiated else ()

    def _coverage(self, conditions: Conditions) -> Coverage:
        load = self.load(self.carrier(conditions))
        return Coverage(self.router, load, self.gain, self._reserve_db)

    def _expected_s(self, coverage: Coverage, part: SubRange, path: SignalPath) -> float:
        pacing = part.paced(self._declared_pacing)
        zoom_hz = self.spec.zoom_spans_for(part.limit)[-1]
        if self.subject.screens:
            return coverage.screened_s(
                part, path, pacing, zoom_hz, [] if self.spec.by_3_db_rule else ["mean"]
            )
        return coverage.search_s(part, path, pacing, self.usual_sweeps(), zoom_hz)

    @property
    def _declared_pacing(self) -> Pacing:
        return self.pacing(self.dut.burst_in(self.name))

    def _rows(self, limit: LimitBand, conditions: Conditions) -> tuple[Result, ...]:
        row = partial(
            self.row,
            conditions=conditions,
            reference=self.reference,
            band_hz=(Extent(self).asked_of(limit.range) or limit.range).edges_hz,
            source=limit.source,
        )
        quantities = filter(limit.states, ("peak", "mean"))
        return tuple(
            row(x, unit_of(limit, x), label=label_of(limit, x), upper_limit=limit.limit_dbm(x))
            for x in quantities
        )

    def pacing(self, seen: Burst | None) -> Pacing:
        modulation_period_s = self.dut.modulation_period_s if self.state == "transmit" else 0.0
        spec, burst = self.spec, self.burst(seen)
        return Pacing(spec.rbw_hz, spec.vbw_hz, burst, modulation_period_s, spec.zero_span_vbw_hz)

    @cached_property
    def _sub_ranges(self) -> dict[Conditions, list[SubRange]]:
        found = {}
        for conditions in self.subject.conditions:
            # The path for the carrier is chosen first, since it is cabled in any case.
            list(self.check(conditions).steps())
            wholes = (
                SubRange(limit, band, self._rows(limit, conditions), None)
                for limit in self.spec.rising
                for band in Extent(self).swept(self.ranges_of(limit, conditions), conditions)
            )
            found[conditions] = list(self._coverage(conditions).routed(wholes))
        return found

    def judge(self, conditions: Conditions, seen: Transmission, traces: Traces) -> Judged:
        return self._judge_parts(self._sub_ranges[conditions], seen, traces)

    def _judge_parts(self, parts: Sequence[SubRange], seen: Transmission, traces: Traces) -> Judged:
        judged: dict[LimitBand, list[Finding | Wanted]] = {}
        for part in parts:
            judged.setdefault(part.limit, []).extend(self._judge_part(part, seen, traces))
        for of_one_limit in judged.values():
            yield from with_needs(of_one_limit, traces)

    def _judge_part(self, part: SubRange, seen: Transmission, traces: Traces) -> Judged:
        obstacle, path = part.obstacle, part.path
        if traces.saved and self.gain.coverage.covers(part.band):
            obstacle = None
        elif path and path.mixer and not traces.analyzer.external_mixer:
            obstacle = NO_MIXER_INPUT
        if obstacle:
            return [row.inconclusive(obstacle) for row in part.rows]
        if path and not (traces.saved or traces.judged_again):
            traces = traces.where(lambda each: each.path.name == path.name)
        if path and path.radiated and not traces.saved:
            front = seen.pose or Pose(
                polarization=self.subject.polarizations(part.rows[0].conditions)[0]
            )
            part = replace(part, pose=front)
        found, wanted = findings_of(
            partial(self.judge_sub_range, part, part.paced(self.pacing(seen.burst))), traces
        )
        given = {each.identity for each in found if isinstance(each, Result)}
        unjudged = [row.inconclusive() for row in part.rows if row.identity not in given and wanted]
        return [*found, *unjudged, *wanted]

    def scopes(self, part: SubRange, pacing: Pacing, traces: Traces) -> list[Scope]:
        """One for each row. In a screened search, what a wider filter clears is left out."""
        scopes = [self._scope(part, row, pacing, traces) for row in part.rows]
        by_usual_rbw = traces.judged_again and part.limit.rbw_hz
        if not (self.subject.screens or by_usual_rbw) or traces.saved:
            return scopes
        fronts = [each.posed(part.pose) if part.pose else each for each in scopes]
        screens = screened(fronts, self._reserve_db)
        return [replace(x, screen=each) for x, each in zip(scopes, screens, strict=True)]

    def _scope(self, part: SubRange, row: Result, pacing: Pacing, traces: Traces) -> Scope:
        mean = mean_over(self.spec.mean_over, pacing, held=self.in_max_hold)
        own_bursts = self.state == "receive" and self.spec.mean_over == "burst"
        mean = replace(mean, undiluted=self.spec.by_3_db_rule or own_bursts)
        quantity = Peak(pacing, self.in_max_hold) if row.quantity == "peak" else mean
        limit_dbm, zooms_hz = (
            part.limit.searched_dbm(row.quantity),
            self.spec.zoom_spans_for(part.limit),
        )
        where = (zooms_hz, part.path, self.gain, self.standard.included_edge)
        return Scope(quantity, part.band, limit_dbm, traces, *where, self.state)

    def results(self, part: SubRange, row: Result, scope: Scope) -> Judged:
        """The row's highest levels, each against its limit. Over the air, from every side."""
        limited = any(each.limited for each in part.rows)
        rules = Rules(
            part.limit.lowest_dbm if limited else math.inf,
            self.spec.tolerated_lines if row.quantity == "peak" else None,
            not self.spec.by_3_db_rule or self.subject.bench.lab.burst_mean == "gated",
            self.constant_gain_db,
            self._gain_known_in(row.conditions),
            stand_ins_for(part.limit, row.quantity, self.spec.mean_over),
            advises=self.standard.is_japanese,
            summing_db=self._summing_db,
        )
        found: list[Lobe | Level | Wanted] = [Lobe(scope.posed(part.pose) if part.pose else scope)]
        if part.pose and limited:
            found += self._all_round(part, scope).found()
        for each in found:
            if not isinstance(each, Lobe):
                yield each.judged(row) if isinstance(each, Level) else each
                continue
            own = replace(each.scope, quantity=scope.quantity, limit_dbm=scope.limit_dbm)
            for x in judged_row(as_searched(row), own, rules):
                x = each.judged(x) if isinstance(x, Result) else x
                yield self.with_port_level(as_limited(row, x)) if isinstance(x, Result) else x

    @property
    def constant_gain_db(self) -> float:
        return self.subject.constant_gain_db(self.reference)

    @property
    def _reserve_db(self) -> float:
        """A level that is only bounded, and not measured, must lie so far under the limit."""
        return max(-self.constant_gain_db, 0.0) + self._summing_db

    @property
    def _sums_ports(self) -> bool:
        together = self.spec.ports == "together" and self.dut.ports_transmit_together
        return together or self.spec.ports == "summed"

    @property
    def _summing_db(self) -> float:
        return to_db(len(self.subject.ports)) if self._sums_ports else 0.0

    def _gain_known_in(self, conditions: Conditions) -> Band:
        band = self.subject.emission_band(conditions)
        return Band.around(band.center_hz, band.width_hz + 2 * _GAIN_HOLDS_BEYOND * band.center_hz)

    def _all_round(self, part: SubRange, scope: Scope) -> AllRound:
        # What is cleared from the front is not cleared from any other side.
        limit_dbm, screen = part.limit.lowest_dbm - self._reserve_db, scope.screen and Screen()
        scope = replace(scope, limit_dbm=limit_dbm, screen=screen)
        polarizations = self.subject.polarizations(part.rows[0].conditions)
        grid, summed = Grid.on(self.subject.bench), self.spec.ports == "summed"
        return AllRound(scope, grid, polarizations, part.is_mean_only, summed)

    def spectrum(self, part: SubRange, scope: Scope) -> Figure:
        scope = scope.posed(part.pose) if part.pose else scope
        rows = [as_searched(each) for each in part.rows]
        return self._figure(rows[0].conditions, search_and_limits(scope, rows))

    def with_port_level(self, result: Result) -> Result:
        """An EIRP is shown with the level at the port and the gain there (3.5 2)."""
        if result.value is None or result.frequency_hz is None:
            return result
        if result.reference != "eirp" or self.router.radiated:
            return result
        gain_dbi = self.gain.at(result.frequency_hz)
        result = result.detailing("port", note("At the port"), result.value - gain_dbi, result.unit)
        return result.detailing("gain", note("Antenna gain"), gain_dbi, "dBi")

    def _figure(self, conditions: Conditions, lines: Iterable[Series]) -> Figure:
        unit = UNIT + (" EIRP" if self.reference == "eirp" else "")
        return self.figure(_FIGURE_TITLE, conditions, "Hz", unit, *lines)

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        return summed_emissions(rows) if self._sums_ports else combined(rows)

    def conclude(self, findings: Sequence[Finding]) -> tuple[list[Result], list[Figure]]:
        if self.spec.tolerated_lines:
            findings = counted(findings, self.spec.tolerated_lines)
        rows, figures = super().conclude(findings)
        rows = [noting_peak_over_mean_limit(row, rows) for row in rows]
        marked = []
        for conditions in (figure.conditions for figure in figures):
            own = [row for row in rows if row.conditions == conditions]
            marked.append(self._figure(conditions, marks(own, self.standard.band)))
        return rows, merged_figures([*figures, *marked])

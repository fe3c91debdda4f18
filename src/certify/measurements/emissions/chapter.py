"""What the chapters that sweep a mask have in common: routing, steps, rows and the plot."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

from certify.bench.bench import SWEEP_OVERHEAD_S, Bench
from certify.bench.far_field import near_field_doubts
from certify.bench.ranging import Carrier, compression_doubts
from certify.bench.reading import Reading
from certify.bench.routing import Need, Route, Router
from certify.measurements.carrier_check import CarrierCheck
from certify.measurements.emissions.extent import Extent
from certify.measurements.emissions.mask import LimitBand, MaskSpec
from certify.measurements.emissions.placing import ends_s, without_wide_images
from certify.measurements.emissions.plot import marks, search_and_limits
from certify.measurements.emissions.probe import Probe
from certify.measurements.emissions.survey import Survey
from certify.measurements.emissions.tolerated import Tolerance, counted
from certify.measurements.emissions.triage import SUSPECT_DB
from certify.measurements.pacing import Pacing
from certify.measurements.power.judging import summed_emissions
from certify.measurements.procedure import Finding, Procedure, Step
from certify.model.bands import Band
from certify.model.dut import Burst, DutState
from certify.model.figures import Figure, Series, merged_figures
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.results import Conditions, Result, combined
from certify.model.setup import Source
from certify.model.standard import Reference
from certify.model.tables import Correction

UNIT = "dBm/MHz"
_DB_PER_MHZ = 60.0
# How far the highest noise peak of a long search lies over the mean noise.
_NOISE_CREST_DB = 13.0
_USUAL_SWEEPS = 2.05
_FIGURE_TITLE = note("Spectrum against the mask")


class MaskChapter(Procedure[MaskSpec]):
    spec_model = MaskSpec
    # Those that hold only where there is a mean limit, and where the 3 dB rule finds that mean.
    mean_rulings: ClassVar[tuple[Note, ...]] = ()
    three_db_rulings: ClassVar[tuple[Note, ...]] = ()
    state: ClassVar[DutState]
    source: ClassVar[Source] = "dut"

    @property
    def reference(self) -> Reference:
        return self.standard.reference

    @property
    def gain(self) -> Correction:
        return self.subject.gain_to(self.reference)

    @property
    def router(self) -> Router:
        return self.subject.router

    def ranges_of(self, limit: LimitBand) -> list[Band]:
        return [limit.range]

    def search(self, bench: Bench, pacing: Pacing, band: Band) -> Reading:
        # An emission that was only caught off tune is followed up anyway, in a narrow span.
        return bench.max_hold(pacing.search(band), within_db=SUSPECT_DB)

    def usual_sweeps(self) -> float:
        return self.subject.options.sweeps or _USUAL_SWEEPS

    def load(self, carrier: Carrier) -> Carrier | None:
        """What the bench has to bear while it sweeps."""
        return carrier if self.state == "transmit" else None

    def burst(self, seen: Burst | None) -> Burst | None:
        return seen

    def rulings_used(self) -> tuple[Note, ...]:
        if not any(band.states("mean") for band in self.spec.rising):
            return self.rulings
        if self.spec.burst_mean == "gated":
            return (*self.rulings, *self.mean_rulings)
        if self.subject.bench.lab.burst_mean != "gated":
            return (*self.rulings, *self.mean_rulings, *self.three_db_rulings)
        choice = note(
            "This lab judges a burst by its mean over the burst's time, as an equivalent method "
            "(1.9 3). The figure by the 3 dB rule is shown beside it."
        )
        return (*self.rulings, *self.mean_rulings, choice)

    def steps(self) -> Iterator[Step]:
        if not self.standard.over_the_air:
            self.subject.require_ports()
        extent = Extent(self)
        for conditions in self.subject.conditions:
            yield from extent.waiver_steps(conditions)
            check = CarrierCheck(self, conditions, self.state == "receive", closes=True)
            yield from check.steps()
            for limit, route in self._routes(extent, conditions):
                rows = self._rows(limit, conditions)
                if route.path is None:
                    assert route.obstacle is not None
                    yield self.impossible(conditions, rows, route.obstacle)
                    continue
                yield Step(
                    self.name,
                    note("Search {band}", band=route.band),
                    conditions,
                    self.setup(conditions, route.path, self.state, self.source),
                    partial(self._measure, check, route.band, rows),
                    expects=rows,
                    expected_s=self._expected_s(route.band),
                    moves=self.moves(conditions),
                    warnings=tuple(self._warnings(limit, route.band, route.path, conditions)),
                )

    def _expected_s(self, band: Band) -> float:
        """What an emission adds by being followed up cannot be known beforehand."""
        pacing = self.pacing(self.dut.burst_in(self.name))
        sweep_s = pacing.search(band).time_s + SWEEP_OVERHEAD_S
        return self.usual_sweeps() * sweep_s + ends_s(pacing, band)

    def _rows(self, limit: LimitBand, conditions: Conditions) -> tuple[Result, ...]:
        row = partial(
            self.row,
            unit=UNIT,
            conditions=conditions,
            reference=self.reference,
            band_hz=limit.range.edges_hz,
            source=limit.source,
        )
        quantities = filter(limit.states, ("peak", "mean"))
        return tuple(row(each, upper_limit=limit.limit_dbm(each)) for each in quantities)

    def pacing(self, seen: Burst | None) -> Pacing:
        modulation_period_s = self.dut.modulation_period_s if self.state == "transmit" else 0.0
        spec, burst = self.spec, self.burst(seen)
        return Pacing(spec.rbw_hz, spec.vbw_hz, burst, modulation_period_s, spec.zero_span_vbw_hz)

    def _routes(self, extent: Extent, conditions: Conditions) -> Iterator[tuple[LimitBand, Route]]:
        gain = self.gain
        wanted: list[tuple[LimitBand, Need]] = []
        for limit in self.spec.rising:
            for band in extent.swept(self.ranges_of(limit), conditions):
                for gap in band.without(gain.coverage):
                    obstacle = note(
                        "{band} was not swept: the antenna gain is known only for {coverage}, and "
                        "is never extrapolated. Extend its table.",
                        band=gap,
                        coverage=gain.coverage,
                    )
                    yield limit, Route(gap, None, obstacle)
                if known := band.overlap(gain.coverage):
                    limit_dbm = self._port_limit_dbm(limit, known)
                    quiet_dbm = limit_dbm - SUSPECT_DB - _NOISE_CREST_DB
                    wanted.append((limit, Need(known, quiet_dbm - _DB_PER_MHZ, limit_dbm)))
        load = self.load(self.carrier(conditions))
        chosen = self.router.routes([need for _, need in wanted], load)
        for (limit, _), routes in zip(wanted, chosen, strict=True):
            yield from ((limit, route) for route in routes)

    def _port_limit_dbm(self, limit: LimitBand, band: Band) -> float:
        gains_db = self.gain.over([*band.edges_hz, band.center_hz])
        return limit.lowest_dbm - float(gains_db.max())

    def _warnings(
        self, limit: LimitBand, band: Band, path: SignalPath, conditions: Conditions
    ) -> Iterator[Note]:
        load = self.load(self.carrier(conditions))
        yield from compression_doubts(path, load)
        yield from near_field_doubts(path, self.dut, band.high_hz)
        noise_dbm = self.router.noise_dbm_per_hz(path, band, load) + _DB_PER_MHZ
        if noise_dbm > self._port_limit_dbm(limit, band) - 6:
            yield note(
                "In {band} the noise on the path '{path}' is expected at {noise} dBm/MHz, too "
                "near the limit for a PASS. Add a path with an LNA and a filter.",
                band=band,
                path=path.name,
                noise=f"{noise_dbm:.0f}",
            )

    def _measure(
        self, check: CarrierCheck, band: Band, rows: tuple[Result, ...], bench: Bench
    ) -> Iterator[Finding]:
        seen = check.seen(bench)
        bench = seen.facing(bench).ranged_for(self.load(seen.carrier)).adding(self.gain)
        yield from self.examine(bench, self.pacing(seen.burst), band, rows)

    def examine(
        self, bench: Bench, pacing: Pacing, band: Band, rows: tuple[Result, ...]
    ) -> Iterator[Finding]:
        survey = self._survey(bench, pacing, self.searched(bench, pacing, band, rows), band, rows)
        yield self.spectrum(survey.trace, rows, band)
        yield from map(self.with_port_level, survey.results())

    def searched(self, bench: Bench, pacing: Pacing, band: Band, rows: Sequence[Result]) -> Reading:
        search = self.search(bench, pacing, band)
        limits_dbm = [row.upper_limit for row in rows if row.upper_limit is not None]
        search = search.only(search.inside(band))
        return without_wide_images(bench, search, band, min(limits_dbm, default=math.inf))

    def spectrum(self, search: Reading, rows: Sequence[Result], band: Band) -> Figure:
        return self._figure(rows[0].conditions, search_and_limits(search, rows, band))

    def judge(
        self, bench: Bench, pacing: Pacing, search: Reading, band: Band, rows: Sequence[Result]
    ) -> Iterator[Result]:
        return map(self.with_port_level, self._survey(bench, pacing, search, band, rows).results())

    def _survey(
        self, bench: Bench, pacing: Pacing, search: Reading, band: Band, rows: Sequence[Result]
    ) -> Survey:
        reached = Band(float(search.frequencies_hz[0]), float(search.frequencies_hz[-1]))
        open_edge_hz = band.high_hz if self.standard.included_edge == "lower" else band.low_hz
        probe = Probe(reached, open_edge_hz, pacing, self.spec.zoom_spans_hz)
        peak = next((row for row in rows if row.quantity == "peak"), None)
        gated = "gated" in (self.spec.burst_mean, self.subject.bench.lab.burst_mean)
        survey = Survey(bench, probe, search, tuple(rows), gated)
        if self.spec.tolerated_lines and peak:
            tolerance = Tolerance(self.spec.tolerated_lines, probe, peak)
            return replace(survey, set_apart=tolerance.row_for)
        return survey

    def with_port_level(self, result: Result) -> Result:
        """An EIRP is shown with the level at the port and the gain there (3.5 2)."""
        if result.value is None or result.frequency_hz is None:
            return result
        if result.reference != "eirp" or self.router.radiated:
            return result
        gain_dbi = self.gain.at(result.frequency_hz)
        result = result.detailing("port", note("At the port"), result.value - gain_dbi, UNIT)
        return result.detailing("gain", note("Antenna gain"), gain_dbi, "dBi")

    def _figure(self, conditions: Conditions, lines: Iterable[Series]) -> Figure:
        unit = UNIT + (" EIRP" if self.reference == "eirp" else "")
        return self.figure(_FIGURE_TITLE, conditions, "Hz", unit, *lines)

    def combine_ports(self, rows: Sequence[Result]) -> Result:
        return summed_emissions(rows) if self.spec.ports == "summed" else combined(rows)

    def conclude(self, findings: Sequence[Finding]) -> tuple[list[Result], list[Figure]]:
        if self.spec.tolerated_lines:
            findings = counted(findings, self.spec.tolerated_lines)
        rows, figures = super().conclude(findings)
        rows = [_noting_peak_over_mean_limit(row, rows) for row in rows]
        marked = []
        for conditions in (figure.conditions for figure in figures):
            own = [row for row in rows if row.conditions == conditions]
            marked.append(self._figure(conditions, marks(own, self.standard.band)))
        return rows, merged_figures([*figures, *marked])


def _noting_peak_over_mean_limit(row: Result, rows: Sequence[Result]) -> Result:
    """For a peak that is only shown, beside a mean that is judged."""
    if row.quantity != "peak" or row.limited or row.value is None or row.at_noise_floor:
        return row
    beside = (row.band_hz, row.conditions)
    limits_dbm = [each.upper_limit for each in rows if (each.band_hz, each.conditions) == beside]
    if any(limit_dbm is not None and row.value > limit_dbm for limit_dbm in limits_dbm):
        return row.noting(note("The peak is over the mean's limit, which does not apply to it."))
    return row

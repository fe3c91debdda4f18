"""The antenna's absolute gain, by substitution (UWB test method, chapter 6)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from certify.bench.auxiliaries import MOVE_S
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.measurements.antenna.allowance import GainAllowance
from certify.measurements.antenna.band_sweep import HEIGHT_SEARCHES, BandSweep
from certify.measurements.antenna.scan import READING_S, Link
from certify.measurements.antenna.substitution import (
    MeasuredGain,
    Turned,
    pattern_series,
    substitute,
    turn_dut,
)
from certify.measurements.directions import Grid
from certify.measurements.procedure import Finding, Procedure, Spec, Stage, Step
from certify.model.bands import Band, BandKey
from certify.model.base import FileModel
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import Dbi, Hertz, Percent, format_hz
from certify.model.results import Conditions, Result, Verdict
from certify.model.tables import Correction

# What leaks from a loose cable lies further under the declared gain than any antenna's error.
_UNPLUGGED_DB = 20.0
_USUAL_BANDWIDTH_HZ = 600e6


class ProtectedBand(FileModel):
    range: BandKey
    limit_dbi: Dbi = Field(alias="limit")
    source: str | None = None


class GainSpec(Spec):
    # More is allowed while the EIRP stays within the power limit, up to `highest`.
    limit_dbi: Dbi = Field(alias="limit")
    highest_dbi: Dbi | None = Field(None, alias="highest")
    search_span_hz: Hertz = Field(alias="search_span")
    protected_bands: dict[str, ProtectedBand] = {}
    # Of the frequency, in a protected band.
    sweep_step_percent: Percent = Field(1.0, alias="sweep_step", ge=0.01, le=5)


class AntennaGain(Procedure[GainSpec]):
    spec_model = GainSpec
    title = note("Absolute gain of the transmitting antenna")
    revision = 2
    rulings = (
        note(
            "The DUT is turned in both polarisations, upright and on its side, whatever gain it "
            "declares. Each channel stands for the frequency of highest power."
        ),
        note("Where the two polarisations are within 13 dB of each other, they are added."),
    )

    def steps(self) -> Iterator[Step]:
        self.subject.require_ports()
        for port in self.dut.ports:
            conditions = Conditions(port=port)
            allowance = GainAllowance(self, conditions, self.spec.limit_dbi, self.spec.highest_dbi)
            yield from self._band_steps(conditions, self.standard.band, None)
            title = note("Gain and EIRP")
            yield self.calculation(title, conditions, [allowance.row], allowance.judge)
            for each in self.spec.protected_bands.values():
                row = self._protected_row(each, conditions)
                yield from self._band_steps(conditions, each.range, row)

    def _in_band_hz(self) -> list[float]:
        """The channels and the band's edges (6.2), and where the declared gain peaks.

        That is in the band (6.6 1), and within each channel's emission (6.6 2).
        """
        band, channels_hz = self.standard.band, self.subject.channels_hz
        frequencies_hz, declared = [*channels_hz, *band.edges_hz], self._declared
        tabulated = [hz for table in declared.tables for hz in table.frequencies_hz.tolist()]
        known_hz = [hz for hz in (*frequencies_hz, *tabulated) if declared.coverage.holds(hz)]
        known_hz = list(filter(band.holds, known_hz))
        width_hz = self.dut.bandwidth_hz or _USUAL_BANDWIDTH_HZ
        tops_hz = (
            max(filter(each.holds, known_hz), key=declared.at, default=band.low_hz)
            for each in (band, *(Band.around(hz, width_hz) for hz in channels_hz))
        )
        return sorted({*frequencies_hz, *tops_hz})

    def _protected_row(self, part: ProtectedBand, conditions: Conditions) -> Result:
        return self.row(
            "gain",
            "dBi",
            conditions,
            label=note("Gain in a protected band"),
            band_hz=part.range.edges_hz,
            upper_limit=part.limit_dbi,
            source=part.source,
        )

    def _band_steps(self, conditions: Conditions, band: Band, row: Result | None) -> Iterator[Step]:
        """A protected band has a `row`. The gain in band is kept until the power is known."""
        rows = (row,) if row else ()
        reference = self._reference(band)
        if not isinstance(reference, Correction):
            yield self.impossible(conditions, rows, reference)
            return
        path = self._path(band)
        if not isinstance(path, SignalPath):
            yield self.impossible(conditions, rows, path)
            return
        grid, circular = self._grid, self._circular
        if row is None:
            sweep, count, swept = None, len(self._in_band_hz()), 0
            poses = sum(map(len, grid.turns(circular)))
            moves, readings = poses + count * grid.moves_to_refine, poses * count
        else:
            stepped = path.instrument == "analyzer"
            sweep = BandSweep(band, self.spec.sweep_step_percent, grid, stepped)
            count, swept = HEIGHT_SEARCHES, len(sweep.frequencies_hz)
            moves, readings = sweep.moves(circular), sweep.readings(circular)
        with_dut = Step(
            self.name,
            note("Turn the DUT's antenna, {band}", band=band),
            conditions,
            self.setup(conditions, path, "off", "dut-antenna"),
            partial(self._turn_dut, conditions, band, sweep),
            expected_s=(1 + circular) * (readings * READING_S + moves * MOVE_S),
            stage=Stage.DUT_ANTENNA,
            roles=("analyzer", "generator")
            if path.instrument == "analyzer"
            else (path.instrument,),
            moves=("DUT", "turntable", "mast"),
        )
        yield with_dut
        yield replace(
            with_dut,
            title=note("Substitute the reference antenna, {band}", band=band),
            setup=self.setup(conditions, path, "off", "reference-antenna"),
            measure=partial(self._substitute, conditions, band, reference, row),
            expects=rows,
            expected_s=(grid.moves_to_refine + count) * (MOVE_S + count * READING_S)
            + 3 * swept * READING_S,
            stage=Stage.REFERENCE_ANTENNA,
        )

    def _turn_dut(
        self, conditions: Conditions, band: Band, sweep: BandSweep | None, bench: Bench
    ) -> list[Finding]:
        link, span_hz = Link(bench, self._circular), self.spec.search_span_hz
        if sweep:
            turned = sweep.turn_dut(link)
        else:
            near = {hz: band.overlap(Band.around(hz, span_hz)) or band for hz in self._in_band_hz()}
            turned = turn_dut(link, self._grid, near)
        bench.memory.facts["turned", conditions.port, band] = turned
        return []

    def _substitute(
        self,
        conditions: Conditions,
        band: Band,
        reference: Correction,
        row: Result | None,
        bench: Bench,
    ) -> Iterator[Finding]:
        turned: Turned | None = bench.memory.facts.get(("turned", conditions.port, band))
        if turned is None:
            raise Unmeasurable(note("The DUT's antenna could not be measured."))
        found = substitute(bench, self._grid, turned, reference)
        if row is not None:
            # In a protected band a deaf antenna is what is wanted, and noise only an upper bound.
            result = found.judged(row)
            by_noise = result.at_noise_floor and result.verdict == Verdict.FAIL
            yield (result.inconclusive(_too_weak()) if by_noise else result).noting(
                note(
                    "Swept in steps of {step} % of the frequency and {angle}° of the table, and "
                    "refined at the highest maxima.",
                    step=f"{self.spec.sweep_step_percent:g}",
                    angle=f"{self._grid.step_deg:g}",
                )
            )
            return
        found = replace(found, doubts=(*found.doubts, *self._unconnected(found)))
        bench.memory.facts["gain found", conditions.port] = found
        if not (found.doubts or found.gaps):
            bench.memory.facts["gain", conditions.port] = found.curve
        title = note("Antenna pattern at {frequency}", frequency=format_hz(found.top.asked_hz))
        yield self.figure(title, conditions, "deg", "dBi", *pattern_series(turned, found))

    def _unconnected(self, found: MeasuredGain) -> Iterator[Note]:
        """An antenna that is not fed has no gain, and would pass."""
        declared_dbi = np.nan_to_num(self._declared.at(found.top.frequency_hz))
        if found.top.at_noise_floor:
            yield _too_weak()
        elif found.dbi < declared_dbi - _UNPLUGGED_DB:
            yield note(
                "The gain is more than 20 dB under the declared one. Check that the antenna is "
                "connected, or correct antenna_gain."
            )

    @property
    def _declared(self) -> Correction:
        return self.dut.antenna_gain or Correction()

    @property
    def _circular(self) -> bool:
        return self.dut.polarization != "linear"

    @property
    def _grid(self) -> Grid:
        return Grid.on(self.subject.bench)

    def _reference(self, band: Band) -> Correction | Note:
        """GS - LF, or what is lacking."""
        antenna, feeds = self.subject.bench.reference_antenna, self.subject.bench.generator_feeds
        if antenna is not None:
            reference = antenna.gain + -feeds.to_reference_antenna
            if (reference + feeds.to_dut_antenna).coverage.covers(band):
                return reference
        return note(
            "The gain in {band} needs a reference antenna whose gain and feeder loss are known "
            "there. Add [reference_antenna] to the bench file.",
            band=band,
        )

    def _path(self, band: Band) -> SignalPath | Note:
        """To the analyzer or else a network analyzer (6.6 9), or what is lacking."""
        bench = self.subject.bench
        roles = ["analyzer", "network_analyzer"] if bench.has("generator") else ["network_analyzer"]
        for path in (each for role in roles for each in bench.paths_to(role, radiated=True)):
            if path.range.covers(band):
                return path
        return note(
            "The gain in {band} needs a radiated path that covers it, to a network analyzer or, "
            "with a generator, to the analyzer. Add them to the bench file.",
            band=band,
        )


def _too_weak() -> Note:
    return note(
        "The signal through the DUT's antenna is within 20 dB of the noise. Check that "
        "it is connected, or use a path with less loss."
    )

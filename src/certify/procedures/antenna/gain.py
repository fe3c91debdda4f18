"""The antenna's absolute gain, by substitution (UWB test method, chapter 6)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import Field

from certify.bench.auxiliaries import MOVE_S
from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.model.bands import Band, BandKey
from certify.model.base import FileModel
from certify.model.figures import Series, series
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import Dbi, Hertz, format_hz
from certify.model.results import Conditions, Result, Verdict
from certify.model.stimulus import Pose
from certify.model.tables import Correction, Table
from certify.procedures.antenna.allowance import GainAllowance
from certify.procedures.antenna.scan import GENERATOR_DBM, READING_S, Grid, Link, near_noise, survey
from certify.procedures.base import Finding, Procedure, Spec, Stage, Step

_WEAKEST_DBM = -60.0
_POINTS_IN_PROTECTED_BAND = 3
_POINTS_IN_SEARCH = 3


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


@dataclass(frozen=True)
class Sighting:
    """The most that the DUT's antenna delivered near `asked_hz`: E of 6.4 5, less PO."""

    asked_hz: float
    frequency_hz: float
    level_db: float
    at_noise_floor: bool
    link: Link
    turns: list[tuple[list[float], list[float], Pose]]


class AntennaGain(Procedure[GainSpec]):
    spec_model = GainSpec
    title = note("Absolute gain of the transmitting antenna")
    rulings = (
        note(
            "The DUT is turned in both polarisations, upright and on its side, whatever gain it "
            "declares. Each channel stands for the frequency of highest power."
        ),
    )

    @property
    def _grid(self) -> Grid:
        return Grid.of(self.subject.bench.has("turntable"), self.subject.bench.has("mast"))

    @property
    def _circular(self) -> bool:
        return self.dut.polarization != "linear"

    def steps(self) -> Iterator[Step]:
        self.subject.require_ports()
        for port in self.dut.ports:
            conditions, band = Conditions(port=port), self.standard.band
            allowance = GainAllowance(self, conditions, self.spec.limit_dbi, self.spec.highest_dbi)
            in_band_hz = sorted({*band.edges_hz, *self.subject.channels_hz})
            yield from self._band_steps(conditions, band, in_band_hz, None)
            yield self.calculation(
                note("Gain and EIRP"), conditions, [allowance.row], allowance.judge
            )
            for each in self.spec.protected_bands.values():
                row = self.row(
                    "gain",
                    "dBi",
                    conditions,
                    label=note("Gain in a protected band"),
                    band_hz=each.range.edges_hz,
                    upper_limit=each.limit_dbi,
                    source=each.source,
                )
                frequencies_hz = each.range.grid(_POINTS_IN_PROTECTED_BAND).tolist()
                yield from self._band_steps(conditions, each.range, frequencies_hz, row)

    def _band_steps(
        self, conditions: Conditions, band: Band, frequencies_hz: list[float], row: Result | None
    ) -> Iterator[Step]:
        rows = (row,) if row else ()
        path = self._path(band)
        if not isinstance(path, SignalPath):
            yield self.impossible(conditions, rows, path)
            return
        grid, count = self._grid, len(frequencies_hz)
        poses = sum(map(len, grid.turns(self._circular))) * (1 + self._circular)
        source = ("generator",) if path.instrument == "analyzer" else ()
        with_dut = Step(
            self.name,
            note("Turn the DUT's antenna, {band}", band=band),
            conditions,
            self.setup(conditions, path, "off", "dut-antenna"),
            partial(self._turn_dut, conditions, band, frequencies_hz),
            expected_s=poses * count * READING_S + (poses + count * grid.moves_to_refine) * MOVE_S,
            stage=Stage.DUT_ANTENNA,
            roles=(path.instrument, *source),
            moves=("DUT", "turntable", "mast"),
        )
        yield with_dut
        yield replace(
            with_dut,
            title=note("Substitute the reference antenna, {band}", band=band),
            setup=self.setup(conditions, path, "off", "reference-antenna"),
            measure=partial(self._substitute, conditions, band, row),
            expects=rows,
            expected_s=(len(grid.heights_m) + count) * (MOVE_S + count * READING_S),
            stage=Stage.REFERENCE_ANTENNA,
        )

    def _path(self, band: Band) -> SignalPath | Note:
        """Or what is lacking."""
        bench = self.subject.bench
        feeds = bench.generator_feeds.to_dut_antenna + bench.generator_feeds.to_reference_antenna
        if not (
            bench.reference_antenna and (bench.reference_antenna.gain + feeds).coverage.covers(band)
        ):
            return note(
                "The gain in {band} needs a reference antenna whose gain and feeder loss are known "
                "there. Add [reference_antenna] to the bench file.",
                band=band,
            )
        roles = ["analyzer"] * bench.has("generator") + ["network_analyzer"]
        for path in (each for role in roles for each in bench.paths_to(role, radiated=True)):
            if path.range.covers(band):
                return path
        return note(
            "The gain in {band} needs a radiated path that covers it, to a network analyzer or, "
            "with a generator, to the analyzer. Add them to the bench file.",
            band=band,
        )

    def _turn_dut(
        self, conditions: Conditions, band: Band, frequencies_hz: list[float], bench: Bench
    ) -> Iterator[Finding]:
        """6.4 1 to 5."""
        link, turns = Link(bench, self._circular), self._grid.turns(self._circular)
        poses = [pose for turn in turns for pose in turn]
        survey(link, poses, frequencies_hz)
        sightings = []
        for asked_hz in frequencies_hz:
            level_db = partial(link.level_db, frequency_hz=asked_hz)
            best = self._grid.refined(max(poses, key=level_db), level_db)
            near = band.overlap(Band.around(asked_hz, self.spec.search_span_hz)) or band
            cuts = [
                ([pose.azimuth_deg for pose in turn], [level_db(pose) for pose in turn], turn[0])
                for turn in turns
            ]
            noise_db = link.noise_db(best, asked_hz)
            for frequency_hz in near.grid(_POINTS_IN_SEARCH).round(-3).tolist():
                top_db = link.level_db(best, frequency_hz)
                at_floor = near_noise(top_db, noise_db)
                sightings.append(Sighting(asked_hz, frequency_hz, top_db, at_floor, link, cuts))
        bench.memory.facts["sightings", conditions.port, band] = sightings
        return iter(())

    def _substitute(
        self, conditions: Conditions, band: Band, row: Result | None, bench: Bench
    ) -> Iterator[Finding]:
        """6.4 6 to 10."""
        sightings: list[Sighting] = bench.memory.facts.get(("sightings", conditions.port, band), [])
        if not sightings:
            raise Unmeasurable(note("The DUT's antenna could not be measured."))
        link = Link(bench)
        heights = [Pose(height_m=height_m) for height_m in self._grid.heights_m]
        survey(link, heights, list(dict.fromkeys(each.asked_hz for each in sightings)))
        gains_dbi = [self._gain_dbi(link, each) for each in sightings]
        gain_dbi, top = max(zip(gains_dbi, sightings, strict=True), key=lambda pair: pair[0])
        found = (row or self.row("gain", "dBi", conditions)).judged(
            gain_dbi,
            top.frequency_hz,
            evidence=(*top.link.evidence, *link.evidence),
            at_noise_floor=top.at_noise_floor,
        )
        doubts = [*top.link.doubts, *link.doubts]
        if top.at_noise_floor and (row is None or found.verdict == Verdict.FAIL):
            doubts.append(
                note(
                    "The signal through the DUT's antenna is within 20 dB of the noise. Check that "
                    "it is connected, or use a path with less loss."
                )
            )
        if row is not None:
            yield found.doubted(*doubts)
            return
        bench.memory.facts["gain found", conditions.port] = found, tuple(doubts)
        if not doubts:
            by_frequency = dict(
                zip((each.frequency_hz for each in sightings), gains_dbi, strict=True)
            )
            frequencies_hz, values_dbi = np.array(sorted(by_frequency.items())).T
            table = Table("the measured gain", frequencies_hz, values_dbi)
            bench.memory.facts["gain", conditions.port] = Correction(tables=(table,))
        title = note("Antenna pattern at {frequency}", frequency=format_hz(top.asked_hz))
        yield self.figure(title, conditions, "deg", "dBi", *_pattern(top, gain_dbi - top.level_db))

    def _gain_dbi(self, link: Link, sighting: Sighting) -> float:
        """GT = GS - LF + PS - PO."""
        bench, frequency_hz = self.subject.bench, sighting.frequency_hz
        assert bench.reference_antenna is not None
        level_db = partial(link.level_db, frequency_hz=frequency_hz)
        best = self._grid.best_height(
            Pose(), partial(link.level_db, frequency_hz=sighting.asked_hz)
        )
        if near_noise(level_db(best), link.noise_db(best, frequency_hz)):
            raise Unmeasurable(
                note("The reference antenna's signal does not arrive. Check its cable and aim.")
            )
        # The generator is set to give E again, and what remains is corrected for (6.4 9).
        wanted_dbm = GENERATOR_DBM + sighting.level_db - level_db(best)
        sent_dbm = round(min(max(wanted_dbm, _WEAKEST_DBM), GENERATOR_DBM + 10), 1)
        if sighting.at_noise_floor or link.bench.path.instrument != "analyzer":
            sent_dbm = GENERATOR_DBM
        ps_less_po_db = sighting.level_db - link.level_db(best, frequency_hz, sent_dbm)
        feeds = bench.generator_feeds
        reference = bench.reference_antenna.gain + -feeds.to_reference_antenna
        gain_dbi = (reference + feeds.to_dut_antenna).at(frequency_hz) + ps_less_po_db
        assert math.isfinite(gain_dbi)
        return gain_dbi


def _pattern(sighting: Sighting, to_dbi_db: float) -> Sequence[Series]:
    """The stronger polarisation at each angle, for each way that the DUT stood."""
    lines = []
    for mount, label in (("upright", note("Upright")), ("on its side", note("On its side"))):
        cuts = [cut for cut in sighting.turns if cut[2].mount == mount]
        angles_deg = (np.array(cuts[0][0]) + 180) % 360 - 180
        gains_dbi = np.max([cut[1] for cut in cuts], axis=0) + to_dbi_db
        order = angles_deg.argsort()
        style = "trace" if mount == "upright" else "reference"
        lines.append(series(label, style, angles_deg[order], gains_dbi[order]))  # type: ignore[arg-type]
    return lines

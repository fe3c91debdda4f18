"""The two halves of a substitution: the DUT's antenna, then the reference in its place (6.4)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from certify.bench.bench import Bench
from certify.bench.evidence import Unmeasurable
from certify.measurements.antenna.scan import GENERATOR_DBM, Link, near_noise, survey
from certify.measurements.directions import OUT_OF_REACH, Grid, rise_db
from certify.model.bands import Band
from certify.model.figures import Series, Style, series
from certify.model.notes import Note, distinct, note
from certify.model.results import Result
from certify.model.stimulus import Pose
from certify.model.tables import Correction, Table

POINTS_IN_SEARCH = 3
_GENERATOR_RANGE_DBM = (-60.0, GENERATOR_DBM + 10)
# A level that has risen this much at an end of the mast is still rising there.
_STILL_RISING_DB = 0.5
# A reference antenna this far under what the bench file predicts is not connected or aimed.
_ASTRAY_DB = 15.0


@dataclass(frozen=True)
class Sighting:
    """The most that the DUT's antenna delivered near `asked_hz`: E of 6.4 5, less PO."""

    asked_hz: float
    frequency_hz: float
    level_db: float
    at_noise_floor: bool
    beyond_the_mast: bool
    pose: Pose


@dataclass(frozen=True)
class Turned:
    """What the DUT's half found. `patterns` has the level at each pose, by spot frequency."""

    sightings: list[Sighting]
    patterns: dict[float, dict[Pose, float]]
    evidence: tuple[int, ...]
    doubts: tuple[Note, ...]


@dataclass(frozen=True)
class MeasuredGain:
    """The highest gain, and in `curve` the gain at each frequency."""

    dbi: float
    top: Sighting
    curve: Correction
    evidence: tuple[int, ...]
    doubts: tuple[Note, ...]
    gaps: tuple[Note, ...]

    def judged(self, row: Result) -> Result:
        seen = {
            "evidence": self.evidence,
            "at_noise_floor": self.top.at_noise_floor,
            "pose": self.top.pose,
        }
        result = row.judged(self.dbi, self.top.frequency_hz, **seen)
        return result.doubted(*self.doubts).unproven(*self.gaps)


def turn_dut(link: Link, grid: Grid, searched: dict[float, Band]) -> Turned:
    """6.4 1 to 5, at each frequency and in the band around it."""
    poses = [pose for turn in grid.turns(link.circular) for pose in turn]
    survey(link, poses, list(searched))
    sightings, patterns = [], {}
    for asked_hz, near in searched.items():
        level_db = partial(link.level_db, frequency_hz=asked_hz)
        link.notice_polarization(max(poses, key=level_db), asked_hz)
        patterns[asked_hz] = {pose: level_db(pose) for pose in poses}
        best = grid.highest_top(patterns[asked_hz], level_db)
        rising = still_rising(grid, best, level_db)
        noise_db = link.noise_db(best, asked_hz)
        for frequency_hz in near.grid(POINTS_IN_SEARCH).round(-3).tolist():
            top_db = link.level_db(best, frequency_hz)
            at_floor = near_noise(top_db, noise_db)
            beyond = rising and not at_floor
            sightings.append(Sighting(asked_hz, frequency_hz, top_db, at_floor, beyond, best))
    return Turned(sightings, patterns, tuple(link.evidence), link.doubts)


def still_rising(grid: Grid, best: Pose, level_db: Callable[[Pose], float]) -> bool:
    """At an end of the mast's travel."""
    at_an_end = best.height_m in (grid.heights_m[0], grid.heights_m[-1])
    return rise_db(best, level_db) > _STILL_RISING_DB and at_an_end


def substitute(bench: Bench, grid: Grid, turned: Turned, reference: Correction) -> MeasuredGain:
    """6.4 6 to 10. `reference` is the reference antenna's gain less its feeder's loss."""
    link, frequencies_hz = Link(bench), list(dict.fromkeys(e.asked_hz for e in turned.sightings))
    aimed = grid.best_angle(Pose(), partial(link.level_db, frequency_hz=max(frequencies_hz)))
    survey(link, [replace(aimed, height_m=each) for each in grid.heights_m], frequencies_hz)
    gains_dbi = {}
    for each in turned.sightings:
        pose = grid.best_height(aimed, partial(link.level_db, frequency_hz=each.asked_hz))
        gains_dbi[each] = _gain_dbi(link, pose, each, reference)
    top = max(gains_dbi, key=gains_dbi.__getitem__)
    by_frequency = {each.frequency_hz: gain_dbi for each, gain_dbi in gains_dbi.items()}
    table = Table("the measured gain", *np.array(sorted(by_frequency.items())).T)
    return MeasuredGain(
        gains_dbi[top],
        top,
        Correction(tables=(table,)),
        (*turned.evidence, *link.evidence),
        distinct(*turned.doubts, *link.doubts),
        (OUT_OF_REACH,) if top.beyond_the_mast else (),
    )


def _gain_dbi(link: Link, pose: Pose, sighting: Sighting, reference: Correction) -> float:
    """GT = GS - LF + PS - PO, and the feeder to the DUT's antenna."""
    bench, frequency_hz = link.bench, sighting.frequency_hz
    level_db = link.level_db(pose, frequency_hz)
    predicted_db = (reference + -bench.path.correction).at(frequency_hz)
    astray = level_db < predicted_db - _ASTRAY_DB
    if astray or near_noise(level_db, link.noise_db(pose, frequency_hz)):
        raise Unmeasurable(
            note("The reference antenna's signal does not arrive. Check its cable and aim.")
        )
    if bench.path.instrument == "analyzer" and not sighting.at_noise_floor:
        # The generator is set to give E again, and what remains is corrected for (6.4 9).
        wanted_dbm = np.clip(GENERATOR_DBM + sighting.level_db - level_db, *_GENERATOR_RANGE_DBM)
        level_db = link.level_db(pose, frequency_hz, round(float(wanted_dbm), 1))
    to_dut = bench.file.generator_feeds.to_dut_antenna
    return (reference + to_dut).at(frequency_hz) + sighting.level_db - level_db


def pattern_series(turned: Turned, found: MeasuredGain) -> list[Series]:
    """The stronger polarisation at each angle, for each way that the DUT stood."""
    levels_db = turned.patterns[found.top.asked_hz]
    mounts: list[tuple[str, Note, Style]] = [
        ("upright", note("Upright"), "trace"),
        ("on its side", note("On its side"), "reference"),
    ]
    lines = []
    for mount, label, style in mounts:
        cut_dbi: dict[float, float] = {}
        for pose in (each for each in levels_db if each.mount == mount):
            angle_deg = (pose.azimuth_deg + 180) % 360 - 180
            gain_dbi = levels_db[pose] + found.dbi - found.top.level_db
            cut_dbi[angle_deg] = max(gain_dbi, cut_dbi.get(angle_deg, gain_dbi))
        angles_deg = sorted(cut_dbi)
        lines.append(series(label, style, angles_deg, [cut_dbi[each] for each in angles_deg]))
    return lines

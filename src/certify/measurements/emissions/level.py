"""One measured level, and the checks that it must survive before it may fail a DUT."""

from collections.abc import Callable
from dataclasses import dataclass

from certify.analysis.levels import without_amplitude_db, without_power_db
from certify.bench.bench import PAD_DB, Bench
from certify.bench.reading import Reading
from certify.model.notes import Note, distinct, note
from certify.model.quantities import format_hz

_MAX_PADS = 3
# Signal identification spoils levels by a few decibels; an image falls by far more.
IMAGE_DB = 6.0


@dataclass(frozen=True)
class Level:
    dbm: float
    frequency_hz: float
    readings: tuple[Reading, ...]
    # For a burst: the mean of the samples within 3 dB of the highest. `dbm` is gated in time.
    within_3db_dbm: float | None = None
    own_doubts: tuple[Note, ...] = ()
    at_noise_floor: bool = False

    @property
    def evidence(self) -> tuple[int, ...]:
        return tuple(number for reading in self.readings for number in reading.evidence)

    @property
    def doubts(self) -> tuple[Note, ...]:
        theirs = (doubt for reading in self.readings for doubt in reading.doubts)
        return distinct(*self.own_doubts, *theirs)


@dataclass(frozen=True)
class Kind:
    """How a background is taken away, and how far a level may wander by chance."""

    without: Callable[[float, float], float]
    chance_db: float


MEAN = Kind(without_power_db, 1.0)
PEAK = Kind(without_amplitude_db, 2.0)


@dataclass(frozen=True)
class Confirmation:
    """`level` is the one to judge. With `doubts`, its excess cannot be laid on the DUT."""

    level: Level
    doubts: tuple[Note, ...] = ()
    remarks: tuple[Note, ...] = ()
    evidence: tuple[int, ...] = ()


def background_doubt(background: Level) -> Note:
    return note(
        "At {frequency} the bench reads {background} dBm with the DUT off, so the excess may "
        "be noise or an ambient signal. Use a path with an LNA or less loss, or shield it.",
        frequency=format_hz(background.frequency_hz),
        background=f"{background.dbm:.1f}",
    )


def confirm(
    bench: Bench, measure: Callable[[Bench], Level], level: Level, limit_dbm: float, kind: Kind
) -> Confirmation:
    """Is a level that is over its limit the DUT's, and not the analyzer's or the room's?"""
    if bench.path.mixer:
        return _confirm_behind_mixer(bench, measure, level, limit_dbm, kind)
    where = format_hz(level.frequency_hz)
    remarks: tuple[Note, ...] = ()
    evidence: tuple[int, ...] = ()
    for _ in range(_MAX_PADS):
        padded = measure(bench.attenuated(PAD_DB))
        evidence += padded.evidence
        if padded.dbm > level.dbm - kind.chance_db:
            break
        moved = note(
            "The level at {frequency} fell when attenuation was added, so it was made in the "
            "analyzer. It was measured with more attenuation.",
            frequency=where,
        )
        bench, level, remarks = bench.attenuated(PAD_DB), padded, (moved,)
        if level.dbm <= limit_dbm:
            return Confirmation(level, (), remarks, evidence)

    background = measure(bench.with_dut_off())
    evidence += background.evidence
    own_dbm = kind.without(level.dbm, background.dbm)
    if own_dbm <= limit_dbm:
        return Confirmation(level, (background_doubt(background),), remarks, evidence)

    # Attenuation also raises the noise, by no more than itself, which could hide that the level
    # has moved. Only where that matters is the noise measured again.
    added_db = padded.readings[0].attenuation_db - level.readings[0].attenuation_db
    held_dbm = max(own_dbm - PAD_DB / 2, limit_dbm - kind.chance_db)
    held = kind.without(padded.dbm, background.dbm + added_db) > held_dbm
    if added_db > 0 and not held:
        padded_background = measure(bench.attenuated(PAD_DB).with_dut_off())
        evidence += padded_background.evidence
        held = kind.without(padded.dbm, padded_background.dbm) > held_dbm
    if not (added_db > 0 and held and padded.dbm > limit_dbm):
        doubt = note(
            "With more attenuation the excess at {frequency} could not be seen again, so it may "
            "be made in the analyzer. Use a path whose filter rejects the carrier.",
            frequency=where,
        )
        return Confirmation(level, (doubt,), remarks, evidence)
    amplifier = bench.path.amplifier
    if bench.path.amplified and (amplifier is None or amplifier.compression_dbm is None):
        unchecked = note(
            "The path '{path}' states no compression point for its amplifier, so distortion "
            "there was not ruled out.",
            path=bench.path.name,
        )
        remarks += (unchecked,)
    return Confirmation(level, (), remarks, evidence)


def _confirm_behind_mixer(
    bench: Bench, measure: Callable[[Bench], Level], level: Level, limit_dbm: float, kind: Kind
) -> Confirmation:
    """No attenuator lies ahead of a harmonic mixer, but its images can be told apart."""
    where = format_hz(level.frequency_hz)
    real = measure(bench.without_images())
    if real.dbm <= limit_dbm and real.dbm < level.dbm - IMAGE_DB:
        image = note("What showed at {frequency} is an image of the mixer.", frequency=where)
        return Confirmation(real, (), (image,), level.evidence)
    background = measure(bench.with_dut_off())
    evidence = (*real.evidence, *background.evidence)
    if kind.without(level.dbm, background.dbm) <= limit_dbm:
        return Confirmation(level, (background_doubt(background),), (), evidence)
    if kind.without(real.dbm, background.dbm) <= limit_dbm:
        doubt = note(
            "With the mixer's images removed, {frequency} is under the limit, but too little to "
            "tell an image from an emission. Use a preselector or another mixer.",
            frequency=where,
        )
        return Confirmation(level, (doubt,), (), evidence)
    return Confirmation(level, (), (), evidence)

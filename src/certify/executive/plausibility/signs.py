"""Negative losses. A network analyzer shows a cable as −1.5 dB, which a file reads as a gain."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from certify.executive.plausibility.slip import Effect, Slip, highest_db, rows_of
from certify.model.bands import EVERY_FREQUENCY, Band
from certify.model.bench import Feeds
from certify.model.dut import Dut
from certify.model.notes import note
from certify.model.paths import SignalPath
from certify.model.results import Result
from certify.model.setup import Source
from certify.model.tables import Correction

# A gain this high is taken for an amplifier. A pad in its place shows in the carrier's level.
AMPLIFIER_DB = 20.0
# The measured loss of a short adapter wanders this far below zero.
_RIPPLE_DB = 0.1
# The source that each feed serves, and which way the other sign moves a level.
ANTENNA_FEEDS: dict[str, tuple[Source, int]] = {
    "to_dut_antenna": ("dut-antenna", 1),
    "to_reference_antenna": ("reference-antenna", -1),
}


def gains_in(loss: Correction, band: Band) -> list[Correction]:
    """The parts of a loss that amplify, the highest last. A sum could hide one behind a pad."""
    gains = (-part for part in loss.parts or (loss,))
    found = [gain for gain in gains if highest_db(gain, band) > _RIPPLE_DB]
    return sorted(found, key=partial(highest_db, band=band))


def is_amplifier(gain: Correction, band: Band) -> bool:
    """By the middle of its values, since an amplifier rolls off and a cable's loss rises."""
    known = band.overlap(gain.coverage) if gain.tables else None
    typical_db = np.median(gain.over(known.grid())) if known else highest_db(gain, band)
    return bool(typical_db >= AMPLIFIER_DB)


def other_sign_db(gains: Sequence[Correction], direction: int, band: Band) -> float:
    return 2 * direction * sum(max(highest_db(gain, band), 0.0) for gain in gains)


def gain_text(gains: Sequence[Correction], band: Band) -> str:
    return f"{other_sign_db(gains, 1, band) / 2:.3g}"


def unexplained(path: SignalPath) -> list[Correction]:
    """An `amplifier` table explains one gain."""
    return gains_in(path.loss, path.range)[: -1 if path.amplifier else None]


def of_path(key: str, path: SignalPath) -> Iterator[Slip]:
    small = [each for each in unexplained(path) if not is_amplifier(each, path.range)]
    if not small:
        return
    values = {"name": f"{key}.loss", "path": path.name, "gain": gain_text(small, path.range)}
    if path.amplifier:
        text = note(
            "{name}: the path '{path}' has a gain of {gain} dB besides its amplifier's, so a "
            "verdict must hold for either sign. Give a cable's or a pad's loss as a positive "
            "number, and all amplifiers as one sum.",
            **values,
        )
    else:
        text = note(
            "{name}: the path '{path}' has a gain of {gain} dB but names no amplifier, so a "
            "verdict must hold for either sign. Give a cable's or a pad's loss as a positive "
            "number, or add an 'amplifier' table to the path.",
            **values,
        )
    yield Slip(Effect.DOUBTED, text, path=path.name, error_db=partial(other_sign_db, small, 1))


def of_feeds(feeds: Feeds) -> Iterator[Slip]:
    for name, loss in feeds:
        if not isinstance(loss, Correction) or name in feeds.amplified:
            continue
        gains = gains_in(loss, EVERY_FREQUENCY)
        if not gains:
            continue
        text = note(
            "{name}: this negative loss is a gain of {gain} dB, but no amplifier is named. Give a "
            "cable's or a pad's loss as a positive number, or list the feed under 'amplified'.",
            name=f"generator_feeds.{name}",
            gain=gain_text(gains, EVERY_FREQUENCY),
        )
        small = [each for each in gains if not is_amplifier(each, EVERY_FREQUENCY)]
        if not small:
            yield Slip(Effect.ADVICE, text)
        elif name in ANTENNA_FEEDS:
            source, direction = ANTENNA_FEEDS[name]
            error_db = partial(other_sign_db, small, direction)
            yield Slip(Effect.DOUBTED, text, source=source, error_db=error_db)
        else:
            # These set the interferer. The level check shows a wrong one by itself.
            yield Slip(Effect.DOUBTED, text, rows_of("mitigation"))


def of_feeder(dut: Dut) -> Iterator[Slip]:
    if dut.feeder_loss_db >= 0:
        return

    def through_the_feeder(row: Result) -> bool:
        if row.basis == "calculated":
            return True
        return row.reference == "eirp" if dut.ports else row.reference != "eirp"

    text = note(
        "feeder_loss: this negative loss is a gain of {gain} dB, so a verdict must hold for "
        "either sign. Give the loss as a positive number, or add a real gain to antenna_gain.",
        gain=f"{-dut.feeder_loss_db:g}",
    )
    error_db = partial(other_sign_db, [Correction(-dut.feeder_loss_db)], -1 if dut.ports else 1)
    yield Slip(Effect.DOUBTED, text, through_the_feeder, error_db=error_db)

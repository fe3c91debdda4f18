"""A comparison's numbers as text, for the terminal and the console alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from certify.model.changes import Change, Pair, Side
from certify.model.notes import Note, note
from certify.model.record import Record
from certify.model.results import Verdict
from certify.reports import display

_SIGNS = {"exact": "", "at_least": "≥ ", "at_most": "≤ "}
_NOISE, _HIGHEST, _OTHER_RUN = display.NOISE_MARK, "≤ ", "†"


@dataclass(frozen=True)
class Cells:
    frequency: str = ""
    value: str = "–"
    unit: str = ""
    margin: str = "–"
    # Only one that calls for attention, and only beside the level that earned it.
    verdict: Verdict | None = None


def cells(pair: Pair) -> tuple[Cells, Cells]:
    """A's and B's."""
    a, b = (_cells(side, pair) if side else Cells() for side in (pair.a, pair.b))
    return a, b


def _cells(side: Side, pair: Pair) -> Cells:
    row = side.row.but(value=side.value)
    shown, noise = display.figures(row), _NOISE * side.at_noise_floor
    unit = shown.unit + " EIRP" * (row.reference == "eirp" != pair.row.reference)
    if side.basis == "measured":
        verdict = None if row.verdict in (Verdict.PASS, Verdict.INFO) else row.verdict
        return Cells(display.frequency_text(row), noise + shown.value, unit, shown.margin, verdict)
    if side.basis == "other_run":
        return Cells("", _OTHER_RUN + shown.value, unit, shown.margin)
    margin = shown.margin if row.margin is None else f"≥ {shown.margin}"
    return Cells("", _HIGHEST + noise + shown.value, unit, margin)


def change_text(change: Change | None, unit: str) -> str:
    if change is None or change.bound == "unknown":
        return "–"
    text = display.detail_text(change.value, "dB" if unit.startswith("dB") else unit)
    if not any(digit in text for digit in "123456789"):
        text = text.lstrip("−")
    elif change.value > 0:
        text = f"+{text}"
    return _SIGNS[change.bound] + text


def footnotes(pairs: Sequence[Pair]) -> Iterator[tuple[str, Note]]:
    """Each mark that these rows use, with its meaning."""
    sides = [side for pair in pairs for side in (pair.a, pair.b) if side]
    if any(side.at_noise_floor for side in sides):
        yield _NOISE, display.AT_NOISE_FLOOR
    if any(side.basis == "highest" for side in sides):
        meaning = note("This run found its highest level outside this part of its limit band.")
        yield _HIGHEST.strip(), meaning
    if any(side.basis == "other_run" for side in sides):
        yield _OTHER_RUN, note("This is the other run's level, set against this run's limit.")


def run_text(record: Record) -> str:
    """What tells a run from others of its kind."""
    facts = (record.dut.name, record.dut.serial, record.options.label, record.standard.name)
    return " · ".join(filter(None, (*facts, f"{record.started:%Y-%m-%d %H:%M}")))

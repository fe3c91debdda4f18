"""Which of a file's columns holds the loss or the gain. Only one that can be used is offered."""

import re

import numpy as np

from certify.formats.corrections.curves import Curve
from certify.formats.tables.sheet import Sheet
from certify.model.quantities import plain_text
from certify.model.tables import TableKind

# What a column may mean to be taken without being named, the best first.
_SUITS = {
    "loss": (("loss", "correction", "transmission", "gain", None),),
    "gain": (("gain", None), ("antenna_factor",), ("correction", "transmission", "loss")),
}
_UNITS = {"loss": ("dB",), "gain": ("dBi", "dBd", "dB/m", "dB")}
# An unknown unit such as dB/100m or "linear" must not pass for dB.
_ODD_UNIT = re.compile(
    r"db ?/ ?\w+|\blin(ear)?\b|ratio|numeric|%|真数|倍"
    r"|(?<=[(\[])((db ?)?(ohms?|Ω)|deg(rees?)?|rad|°c?|mag|u)(?=[)\]])",
    re.IGNORECASE,
)
_COMPLEX_PART = re.compile(
    r"(?<![a-z])(real|imag(inary)?|(re|im)[ :_(]*s\d\d|s\d\d[ _(]*(re|im|r|i))(?![a-z])|実部|虚部",
    re.IGNORECASE,
)


def choose(sheet: Sheet, curves: list[Curve], kind: TableKind, column: str | int | None) -> Curve:
    if not curves:
        raise sheet.error(f"no column of values. Add the {kind}, in dB.")
    found = _distinct(_suited(curves, kind) if column is None else _named(curves, column))
    faults = [_fault(curve, curves, kind) for curve in found]
    if faults == [None]:
        return found[0]
    if found and all(faults):
        cause = f"the column {_label(found[0])} {faults[0]}"
    elif column is None:
        cause = f"several columns could be the {kind}" if found else f"no column is a {kind}"
    else:
        cause = f"{'several columns match' if found else 'no column matches'} {column!r}"
    usable = [curve for curve in curves if not _fault(curve, curves, kind)]
    offered = [curve for curve in found if curve in usable] or _suited(usable, kind)
    if options := list(dict.fromkeys(filter(None, (_option(c, curves) for c in offered[:12])))):
        remedy = f"Name the one that holds the {kind} in dB: {' or '.join(options)}"
    elif offered:
        remedy = "Keep one table to a file"
    else:
        remedy = f"Give a table of the {kind} in dB" + ", or a Touchstone file" * (kind == "loss")
    raise sheet.error(f"{cause}. {remedy}.")


def check_unit(sheet: Sheet, curve: Curve, allowed: tuple[str, ...], kind: TableKind) -> None:
    if fault := _unit_fault(curve, allowed, kind):
        raise sheet.error(f"the column {_label(curve)} {fault}. Convert it, or correct its title.")


def _label(curve: Curve) -> str:
    return f"'{curve.title.text}'" if curve.title.text else str(curve.column + 1)


def _unit_fault(curve: Curve, allowed: tuple[str, ...], kind: TableKind) -> str | None:
    odd = _ODD_UNIT.search(curve.title.text)
    unit = curve.title.unit or (odd[0] if odd else None)
    if unit is None or unit in allowed:
        return None
    return f"is in {unit}, but a {kind} needs {' or '.join(allowed)}"


def _fault(curve: Curve, among: list[Curve], kind: TableKind) -> str | None:
    """Why its numbers cannot be taken as the `kind`, if they cannot."""
    title, values = curve.title, curve.unchecked()
    # A network analyzer gives both parts of a Smith chart's point one title.
    twins = [each.unchecked() for each in among if each.title == title and not _is_in_db(each)]
    paired = len(twins) == 2 and all(0 < np.abs(part).max() <= 1 for part in twins)
    if paired or (title.unit is None and _COMPLEX_PART.search(title.text)):
        return "holds a real or an imaginary part, not dB"
    magnitude = re.search(r"(?i)(?<!log)(?<!log )mag", title.text)
    if title.unit is None and magnitude and values.min() > 0 and values.max() <= 1:
        return "holds a linear magnitude, not dB"
    alike = (other for other in among if _kind_of(other) == _kind_of(curve))
    if not values.any() and any(other.unchecked().any() for other in alike):
        return "holds only zeros, so it was never measured"
    return _unit_fault(curve, _UNITS[kind], kind)


def _distinct(curves: list[Curve]) -> list[Curve]:
    """Without those that leave nothing to choose: a copy, or zeros under a repeated title."""

    def adds_nothing(curve: Curve, before: Curve) -> bool:
        if not curve.unchecked().any() and curve.title == before.title:
            return curve.source is before.source
        return (
            _kind_of(curve) == _kind_of(before)
            and np.array_equal(curve.frequencies_hz, before.frequencies_hz)
            and np.array_equal(curve.unchecked(), before.unchecked())
        )

    return [curve for i, curve in enumerate(curves) if not i or not adds_nothing(curve, curves[0])]


def _option(curve: Curve, among: list[Curve]) -> str | None:
    """How to name this column and no other."""
    for name in (curve.title.text, curve.column + 1):
        if name and _distinct(_named(among, name)) == [curve]:
            quotable = isinstance(name, str) and re.sub(r'["\\]', " ", name)
            return f'column = "{quotable}"' if quotable else f"column = {name}"
    return None


def _kind_of(curve: Curve) -> tuple[str | None, str | None]:
    return curve.meaning, curve.title.unit


def _is_in_db(curve: Curve) -> bool:
    return bool(curve.meaning or curve.title.unit or not curve.title.text)


def _suited(curves: list[Curve], kind: TableKind) -> list[Curve]:
    # A temperature or a row number beside a column in dB is no rival to it.
    tiers = (
        [curve for curve in among if curve.meaning in tier]
        for among in (list(filter(_is_in_db, curves)), curves)
        for tier in _SUITS[kind]
    )
    return next(filter(None, tiers), [])


def _named(curves: list[Curve], column: str | int) -> list[Curve]:
    if isinstance(column, int):
        return [curve for curve in curves if curve.column + 1 == column]

    def folded(text: str) -> str:
        return " ".join(re.findall(r"[^\W_]+", plain_text(text).lower()))

    wanted, titles = folded(column), [(folded(curve.title.text), curve) for curve in curves]
    return (
        [curve for title, curve in titles if title == wanted]
        or [curve for title, curve in titles if f" {wanted} " in f" {title} "]
        # Japanese has no spaces between words.
        or [curve for title, curve in titles if not wanted.isascii() and wanted in title]
    )

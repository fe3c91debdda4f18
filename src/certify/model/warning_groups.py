"""A plan's warnings, grouped so that one cause is stated once."""

from collections.abc import Iterable
from dataclasses import dataclass

from certify.model.notes import Note


@dataclass(frozen=True)
class WarningCase:
    warning: Note
    # Empty for one that concerns the whole bench.
    procedures: tuple[str, ...]


@dataclass(frozen=True)
class WarningGroup:
    """One sentence, with other values in each case."""

    cases: tuple[WarningCase, ...]


def grouped(
    warnings: Iterable[Note], raised: Iterable[tuple[str, Note]]
) -> tuple[WarningGroup, ...]:
    """`raised` pairs a procedure with a warning that one of its steps gave."""
    procedures: dict[str, dict[str, None]] = {}
    for procedure, warning in raised:
        procedures.setdefault(str(warning), {})[procedure] = None
    groups: dict[str, list[WarningCase]] = {}
    for warning in warnings:
        case = WarningCase(warning, tuple(procedures.get(str(warning), ())))
        groups.setdefault(warning.template, []).append(case)
    return tuple(WarningGroup(tuple(cases)) for cases in groups.values())

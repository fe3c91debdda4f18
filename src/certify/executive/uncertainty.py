"""Gives each result the uncertainty of the parts that measured it, and applies a guard band."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from certify.analysis.uncertainty import as_share_of, combine, component
from certify.model.bench import BenchFile
from certify.model.notes import note
from certify.model.results import Result, Verdict
from certify.model.uncertainty import (
    DUT_ANTENNA,
    REFERENCE_ANTENNA,
    Component,
    Contribution,
    Uncertainty,
)

# Their contributions count where they are stated, but a budget is whole without them.
OPTIONAL_PARTS = ("supply", "turntable", "mast", "switch", DUT_ANTENNA)
_POWER_DEVIATIONS = ("peak_deviation", "mean_deviation")
_LINEAR_POWERS = ("mW", "mW/cm²")


@dataclass(frozen=True)
class Chain:
    """The instruments and paths behind a result, and what fed those paths."""

    roles: tuple[str, ...]
    paths: tuple[str, ...]
    sources: tuple[str, ...] = ()

    @classmethod
    def of(cls, *lists: Iterable[str | None]) -> "Chain":
        return cls(*(tuple(dict.fromkeys(filter(None, names))) for names in lists))


def assessed(row: Result, chain: Chain, bench: BenchFile) -> Result:
    """A budget that lacks a part would understate, so then there is none."""
    if row.value is None or not (row.basis == "measured" or row.evidence):
        return row
    unit = _budget_unit(row)
    if unit is None:
        return row
    parts = {part: _components(row, part, unit, bench) for part in _parts(row, unit, chain, bench)}
    missing = [part for part, found in parts.items() if not found and part not in OPTIONAL_PARTS]
    components = [each for found in parts.values() for each in found]
    if components and not missing:
        row = row.but(uncertainty=_in_unit_of(row, components))
    elif components:
        row = row.noting(
            note(
                "No uncertainty is given, since the bench file states none here for: {parts}.",
                parts=", ".join(missing),
            )
        )
    return _guarded(row) if bench.lab.decision_rule == "guard-band" else row


def _budget_unit(row: Result) -> str | None:
    if row.unit.startswith("dB") or row.unit in _LINEAR_POWERS or row.quantity in _POWER_DEVIATIONS:
        return "dB"
    return row.unit if row.unit in ("Hz", "%") else None


def _parts(row: Result, unit: str, chain: Chain, bench: BenchFile) -> list[str]:
    if unit != "dB":
        # A path changes levels, not frequencies or times.
        return list(chain.roles)
    radiated = any(path.radiated for path in bench.paths if path.name in chain.paths)
    through_gain = row.reference == ("port" if radiated else "eirp")
    antennas = {DUT_ANTENNA: through_gain, REFERENCE_ANTENNA: REFERENCE_ANTENNA in chain.sources}
    return [*chain.roles, *chain.paths, *(name for name, used in antennas.items() if used)]


def _components(row: Result, part: str, unit: str, bench: BenchFile) -> list[Component]:
    stated = bench.lab.uncertainty.get(part, {})
    return [
        component(part, name, each)
        for name, each in stated.items()
        if each.unit == unit and _applies(each, row)
    ]


def _applies(stated: Contribution, row: Result) -> bool:
    if stated.only and not {row.procedure, row.quantity} & {*stated.only}:
        return False
    if stated.range is None:
        return True
    at_hz = row.frequency_hz or row.conditions.channel_hz
    return at_hz is not None and stated.range.holds(at_hz)


def _in_unit_of(row: Result, components: Sequence[Component]) -> Uncertainty:
    assert row.value is not None
    budget = combine(components)
    if row.quantity in _POWER_DEVIATIONS:
        return as_share_of(budget, 100 + row.value, row.unit)
    return as_share_of(budget, row.value, row.unit) if row.unit in _LINEAR_POWERS else budget


def _guarded(row: Result) -> Result:
    """Guarded acceptance with w = U: it withdraws a PASS, and never a FAIL."""
    if row.verdict != Verdict.PASS or row.margin is None:
        return row
    if row.uncertainty is None:
        return row.inconclusive(
            note(
                "The guard band needs this result's uncertainty. State it under "
                "[lab.uncertainty] in the bench file."
            )
        )
    if row.margin < row.uncertainty.expanded:
        return row.inconclusive(
            note("Within the limit, but by less than the guard band (the expanded uncertainty).")
        )
    return row

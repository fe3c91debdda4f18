"""Rows for a measured power: against its limit, against its rating, and summed over ports."""

import math
from collections.abc import Sequence

from certify.analysis.levels import power_sum_db
from certify.measurements.levels import AT_LEAST
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.results import Result, Verdict, combined


def deviation_percent(measured_dbm: float, rated_dbm: float) -> float:
    """In watts, not in decibels (4.5 1)."""
    return float(100 * (10 ** ((measured_dbm - rated_dbm) / 10) - 1))


def gain_unknown(coverage: Band, band: Band) -> Note:
    return note(
        "The antenna gain is known only for {coverage}, not for all of {band}. Extend its table.",
        coverage=coverage,
        band=band,
    )


def summed(rows: Sequence[Result]) -> Result:
    """Ports that transmit together: their powers add, and so do their shares of the rating."""
    worst = combined(rows)
    values = [row.value for row in rows if row.value is not None]
    if len(values) < len(rows) or not (worst.unit.startswith("dBm") or worst.unit == "%"):
        return worst
    total = _total(values, worst.unit)
    evidence = tuple(sorted({number for row in rows for number in row.evidence}))
    together = worst.judged(total, worst.frequency_hz, details=(), evidence=evidence)
    ends = [row.upper_end for row in rows if row.upper_end is not None]
    together = together.but(at_most=_total(ends, worst.unit))
    together = together.noting(note("The sum of {count} ports.", count=len(rows)))
    if any(row.verdict == Verdict.ERROR for row in rows):
        return together.but(verdict=Verdict.ERROR)
    if worst.verdict == Verdict.FAIL and together.verdict == Verdict.FAIL:
        return together
    if any(row.verdict == Verdict.INCONCLUSIVE for row in rows):
        return together.inconclusive()
    least = [next((x.value for x in row.details if x.name == AT_LEAST), row.value) for row in rows]
    lowest = together.judged(_total([each or 0.0 for each in least], worst.unit))
    if together.verdict == Verdict.FAIL and lowest.verdict != Verdict.FAIL:
        return together.inconclusive(
            note(
                "Only the sum of the ports' upper bounds is over the limit. Use a path with less "
                "noise."
            )
        )
    if together.verdict == Verdict.FAIL and any(row.at_noise_floor for row in rows):
        return together.inconclusive(
            note("The sum holds the bench's noise once for each port. Use a path with less noise.")
        )
    return together


def _total(values: Sequence[float], unit: str) -> float:
    return math.fsum(100 + each for each in values) - 100 if unit == "%" else power_sum_db(values)


DEVIATION_LABELS: dict[str, Note] = {
    "peak": note("Peak, deviation from rated"),
    "mean": note("Mean, deviation from rated"),
}


def summed_emissions(rows: Sequence[Result]) -> Result:
    """The sum of each port's highest is an upper bound, unless they lie at one frequency."""
    together = summed(rows)
    frequencies_hz = [row.frequency_hz for row in rows if row.frequency_hz is not None]
    alone = any(row.verdict == Verdict.FAIL for row in rows)
    if together.verdict != Verdict.FAIL or alone or max(frequencies_hz) - min(frequencies_hz) < 1e6:
        return together
    return together.inconclusive(
        note(
            "The sum is over the limit, but the ports' highest emissions lie at different "
            "frequencies. Measure each port at all of them by hand."
        )
    )

"""Whether an instrument's calibration holds on a given day."""

from datetime import date

from certify.model.bench import BenchFile
from certify.model.notes import Note, note


def calibration_doubt(bench: BenchFile, role: str, day: date) -> Note | None:
    entry = bench.instruments[role]
    if entry.calibrated is None or entry.valid_through is None:
        if bench.simulation:
            return None
        return note(
            "The {role} has no calibration date. Give 'calibrated' in the bench file, or run "
            "with --purpose precompliance.",
            role=role,
        )
    if entry.calibrated > day:
        return note(
            "The {role}'s calibration date, {day}, lies in the future. Correct the bench file.",
            role=role,
            day=entry.calibrated,
        )
    if entry.valid_through < day:
        return note(
            "The {role}'s calibration lapsed after {day}. Have it calibrated, or run with "
            "--purpose precompliance.",
            role=role,
            day=entry.valid_through,
        )
    return None


def calibration_notes(bench: BenchFile, role: str, day: date) -> list[Note]:
    """What a plan should say about it."""
    doubt = calibration_doubt(bench, role, day)
    return [doubt] if doubt else []

"""Whether an instrument's calibration holds on a given day."""

from datetime import date, timedelta

from certify.model.bench import BenchFile
from certify.model.notes import Note, note
from certify.model.paperwork import Calibration, term_end

WARNING_DAYS = 30
# A self-calibrating power meter, a digital volt- or ammeter, and a generator that detects its own
# drift may have two years, until they are ten years old (Certification Rules, Art. 3-2).
_TWO_YEAR_ROLES = ("power_meter", "supply", "generator")
_TWO_YEAR_AGE = 10
# They move things, and measure nothing.
_MOVERS = ("turntable", "mast", "switch")


def valid_through(role: str, entry: Calibration) -> date | None:
    if entry.calibrated is None:
        return None
    one_year = term_end(entry.calibrated)
    if entry.calibration_years == 1 or role not in _TWO_YEAR_ROLES or entry.manufactured is None:
        return one_year
    made = entry.manufactured
    first_of_month = date(min(made.year + _TWO_YEAR_AGE, date.max.year), made.month, 1)
    last_young_day = first_of_month + timedelta(days=made.day - 2)
    return max(one_year, min(term_end(entry.calibrated, 2), last_young_day))


def in_second_year(role: str, entry: Calibration, day: date) -> bool:
    last_day = valid_through(role, entry)
    return bool(entry.calibrated and last_day and term_end(entry.calibrated) < day <= last_day)


def calibration_doubt(bench: BenchFile, role: str, day: date) -> Note | None:
    """Why a result that this instrument gave on that day cannot stand."""
    entry = bench.instruments.get(role)
    if entry is None:
        return None
    last_day = valid_through(role, entry)
    if entry.calibrated is None or last_day is None:
        if bench.simulation or role in _MOVERS or not bench.has(role):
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
    if last_day < day:
        return note(
            "The {role}'s calibration lapsed after {day}. Have it calibrated, or run with "
            "--purpose precompliance.",
            role=role,
            day=last_day,
        )
    reference = entry.calibration_reference
    if reference and not reference.calibrated <= entry.calibrated <= term_end(reference.calibrated):
        return note(
            "The {role} was calibrated on {day} against a reference whose own calibration did not "
            "hold then. Check both dates, or have it calibrated again.",
            role=role,
            day=entry.calibrated,
        )
    return None


def calibration_warnings(bench: BenchFile, role: str, day: date) -> list[Note]:
    """What changes no verdict today, but deserves attention."""
    entry, warnings = bench.instruments.get(role), []
    if entry is None:
        return []
    if entry.calibration_years == 2 and role not in _TWO_YEAR_ROLES:
        warnings.append(
            note(
                "The law gives the {role} one year, not two. Remove its 'calibration_years'.",
                role=role,
            )
        )
    last_day = valid_through(role, entry)
    if last_day and 0 <= (last_day - day).days <= WARNING_DAYS:
        warnings.append(
            note(
                "The {role}'s calibration expires soon: it holds through {day}. Book the next one.",
                role=role,
                day=last_day,
            )
        )
    return warnings


def calibration_notes(bench: BenchFile, role: str, day: date) -> list[Note]:
    """What a plan should say about it."""
    doubt = calibration_doubt(bench, role, day)
    return [*([doubt] if doubt else []), *calibration_warnings(bench, role, day)]

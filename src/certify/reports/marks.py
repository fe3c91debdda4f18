"""What keeps a report from being evidence of compliance. Every format carries these."""

from collections.abc import Iterator
from dataclasses import dataclass

from certify.model.notes import Note, note
from certify.model.record import Record
from certify.reports.job import Job


@dataclass(frozen=True)
class Mark:
    word: Note
    text: Note
    # Stamped across every page, and not only stated on it.
    stamped: bool = True


def marks(record: Record) -> Iterator[Mark]:
    if record.simulated:
        yield Mark(
            note("SIMULATED"),
            note("SIMULATED: no device was measured. This is not evidence of compliance."),
        )
    if not record.ran_to_the_end:
        yield Mark(note("PARTIAL"), note("PARTIAL: the run did not finish."))
    if not record.standard.is_japanese:
        unread = note(
            "PRE-COMPLIANCE: ANSI C63.10 and the ETSI standards were not read, and calibration "
            "was not checked. A cabled result stands in for a radiated one. Not for certification."
        )
        yield Mark(note("PRE-COMPLIANCE"), unread)
    elif record.options.purpose == "precompliance":
        yield Mark(
            note("PRE-COMPLIANCE"),
            note("PRE-COMPLIANCE: calibration was not checked. Not for certification."),
        )
    if record.standard.status == "draft":
        yield Mark(note("NOT IN FORCE"), note("NOT IN FORCE: these limits are a draft, not law."))
    if record.standard.status == "expired":
        yield Mark(note("NOT IN FORCE"), note("NOT IN FORCE: these limits have expired."))
    if record.from_saved_traces:
        yield Mark(
            note("SAVED TRACES"),
            note("Made from saved traces: certify did not control this measurement."),
            stamped=False,
        )
    untested = Job.of(record).untested
    if bands := sorted({band for each in untested for band in each.outside}):
        band = ", ".join(map(str, bands))
        yield Mark(
            note("PARTIAL"),
            note("PARTIAL: emissions were searched for only in {band}.", band=band),
        )
    if any(not each.outside for each in untested):
        yield Mark(
            note("SELECTED TESTS"),
            note("SELECTED TESTS ONLY: a partial report, which leaves out tests of the standard."),
            stamped=False,
        )

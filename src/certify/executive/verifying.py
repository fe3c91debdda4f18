"""Checks a run's files against their hashes, then recomputes its results with no instrument."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from certify.errors import CertifyError, InputError
from certify.executive.evaluating import evaluated_again, is_evaluation
from certify.executive.recording import draw_up
from certify.executive.running import campaign_of, recomputed, revised
from certify.formats.inputs import read_file
from certify.model.record import Record
from certify.model.results import Result, Verdict
from certify.store.folder import RunFolder, sha256
from certify.store.journal import Journal
from certify.store.locks import folder_key, is_held
from certify.store.manifest import changes, digest_of, evidence_hashes, outputs, read_manifest

# Maths libraries differ in the last bits. No instrument resolves this much.
_TOLERANCE = 1e-9
_SAME_DB, _SAME_PERCENT = 1.0, 25.0


@dataclass(frozen=True)
class Problem:
    file: Path
    finding: str

    def __str__(self) -> str:
        return f"{self.file}: {self.finding}"


@dataclass
class Verification:
    """`not_recomputed` says which results stand on their hashes alone, and why.

    `judged_otherwise` names the rows of an older run to which today's rules give another result.
    """

    folder: Path
    problems: list[Problem] = field(default_factory=list)
    not_recomputed: list[str] = field(default_factory=list)
    files: int = 0
    recomputed: int = 0
    digest: str = ""
    verdict: Verdict | None = None
    judged_otherwise: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems


def verify(folder: str | Path) -> Verification:
    """Does what `certify verify FOLDER` does. It changes nothing, and runs no DUT command."""
    found = Verification(Path(folder))
    if sealed := _sealed(found):
        _recompute(*sealed, found)
    return found


def intact(folder: str | Path) -> tuple[Journal, Record]:
    """Raises `InputError` unless every file of the run matches its hash."""
    found = Verification(Path(folder))
    if sealed := _sealed(found):
        return sealed
    problem = str(found.problems[0]).removesuffix(".")
    raise InputError(f"{problem}. Only a run whose files are intact can be judged again.")


def _sealed(found: Verification) -> tuple[Journal, Record] | None:
    run = RunFolder(found.folder)
    if not any(path.exists() for path in (run.manifest, run.journal, run.result)):
        found.problems.append(Problem(run.path, "not a run's folder. Give one, such as in runs/."))
    elif not run.manifest.exists():
        live = is_held(folder_key(run.path))
        cause = "The run is still going on." if live else "If the run was cut off, resume it."
        found.problems.append(Problem(run.manifest, f"missing. {cause}"))
    return None if found.problems else _check_hashes(run, found)


def _check_hashes(run: RunFolder, found: Verification) -> tuple[Journal, Record] | None:
    reading = run.manifest
    try:
        listed = read_manifest(run)
        found.files = len(listed)
        found.problems += [Problem(run.path / name, how) for name, how in changes(run, listed)]
        if found.problems:
            return None
        reading = run.journal
        journal = Journal.read(run)
        reading = run.result
        record = run.read_record()
        found.problems += _inconsistencies(journal, record, listed)
    except InputError as error:
        found.problems.append(Problem(reading, str(error).removeprefix(f"{reading}: ")))
        return None
    found.digest, found.verdict = record.digest, record.verdict
    return (journal, record) if found.ok else None


def _inconsistencies(journal: Journal, record: Record, listed: dict[str, str]) -> Iterator[Problem]:
    """What a manifest that was written afresh cannot hide."""
    run, evidence, end = journal.folder, evidence_hashes(journal), journal.entries[-1]
    for name in (*evidence, *(path.name for path in outputs(run))):
        if name not in listed:
            yield Problem(run.path / name, f"left out of {run.manifest.name}")
        elif listed[name] != evidence.get(name, listed[name]):
            yield Problem(run.path / name, "changed: its hash is not the one in the journal")
    if end["kind"] != "end":
        yield Problem(run.journal, "changed: it does not end with the run's end")
    elif sha256(_without(record.digest, read_file(run.result))) != end["record_sha256"]:
        yield Problem(run.result, "changed: its hash is not the one in the journal")
    elif record.digest != digest_of(evidence):
        yield Problem(run.result, f"its digest is not that of {run.journal.name} and its files")


def _without(digest: str, result: bytes) -> bytes:
    """The digest covers the journal, which covers the record as it was before it had one."""
    return result.replace(f'"digest": "{digest}"'.encode(), b'"digest": ""', 1)


def _recompute(journal: Journal, record: Record, found: Verification) -> None:
    start, result = journal.latest_start, journal.folder.result
    remedy = f"certify {start['version']} made the run, and can recompute it."
    # The record was drawn up before the journal's last entry.
    journal = Journal(journal.folder, journal.entries[:-1])
    changed: dict[str, str] = {}
    try:
        campaign = campaign_of(journal)
        changed = revised(campaign, journal)
        if is_evaluation(journal):
            again = evaluated_again(journal)
        else:
            again, _ = draw_up(recomputed(campaign, journal, again=bool(changed)), record.error)
    except Exception as error:
        # Another revision's answers may trip a procedure in any way.
        if not changed and not isinstance(error, CertifyError):
            raise
        causes = "; ".join(f"{name}: {why}" for name, why in sorted(changed.items())) or str(error)
        found.not_recomputed.append(f"No result was recomputed ({causes}). {remedy}")
        return
    for name in dict.fromkeys(row.procedure for row in (*record.results, *again.results)):
        stated, computed = ([r for r in x.results if r.procedure == name] for x in (record, again))
        differences = list(_differences(stated, computed, _agree))
        if not differences:
            found.recomputed += len(stated)
        elif changed:
            # Procedures pass on what they learn, such as an antenna's gain.
            why = changed.get(name) or f"it depends on {', '.join(sorted(changed))}, since revised"
            found.not_recomputed.append(
                f"'{name}' was judged again by today's rules: {why}. {remedy}"
            )
            found.judged_otherwise += _differences(stated, computed, _agree_in_substance)
        else:
            found.problems += [Problem(result, difference) for difference in differences]
    for key in () if found.not_recomputed or found.problems else ("verdict", "simulated"):
        if (says := getattr(record, key)) != (gives := getattr(again, key)):
            found.problems.append(Problem(result, f"{key} is {says}, but recomputes as {gives}"))


def _differences(
    stated: Sequence[Result], computed: Sequence[Result], agree: Callable[[Result, Result], bool]
) -> Iterator[str]:
    """By verdicts and numbers alone, since wording and further keys come and go."""
    unmatched, wrong = list(computed), []
    for row in stated:
        match = next((each for each in unmatched if agree(row, each)), None)
        if match is None:
            wrong.append(row)
        else:
            unmatched.remove(match)
    for row in wrong:
        other = next((each for each in unmatched if _name(each) == _name(row)), None)
        if other is not None:
            unmatched.remove(other)
        gives = _outcome(other) if other else "no such result"
        yield f"{_name(row)} is {_outcome(row)}, but the evidence gives {gives}"
    for row in unmatched:
        yield f"{_name(row)} is left out, but the evidence gives {_outcome(row)}"


def _agree(one: Result, other: Result) -> bool:
    return all(map(_equal, _essence(one), _essence(other)))


def _agree_in_substance(one: Result, other: Result) -> bool:
    """Another rule may pick another of two equal maxima, without judging otherwise."""
    if (_name(one), one.reference, one.verdict) != (_name(other), other.reference, other.verdict):
        return False
    if one.value is None or other.value is None:
        return one.value == other.value
    in_db = one.unit.startswith("dB")
    slack = (
        {"abs_tol": _SAME_DB}
        if in_db
        else {"rel_tol": 1e-3, "abs_tol": _SAME_PERCENT * (one.unit == "%")}
    )
    return math.isclose(one.value, other.value, **slack)


def _essence(row: Result) -> tuple[object, ...]:
    return (
        *(row.quantity, row.verdict, row.reference, row.unit, row.conditions.port),
        *(row.conditions.channel_hz, row.conditions.supply_v, *(row.band_hz or (None, None))),
        *(row.value, row.frequency_hz, row.lower_limit, row.upper_limit),
    )


def _equal(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    return one == other


def _name(row: Result) -> str:
    band = f" in {row.band_hz[0] / 1e6:g} to {row.band_hz[1] / 1e6:g} MHz" if row.band_hz else ""
    where = ", ".join(f"{key} {value}" for key, value in row.conditions if value is not None)
    return f"{row.procedure}, {row.quantity}{band}" + (f" ({where})" if where else "")


def _outcome(row: Result) -> str:
    return (
        str(row.verdict) if row.value is None else f"{row.verdict} at {row.value:.10g} {row.unit}"
    )

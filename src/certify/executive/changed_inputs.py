"""What has changed since a run stopped, and which of its finished steps must be done again."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from certify.bench.calibration import calibration_doubt
from certify.errors import InputError
from certify.executive.campaign import Campaign
from certify.executive.conductor import Conductor, withdraws_pass
from certify.executive.running import campaign_of
from certify.formats.config.loading import with_names_replaced
from certify.formats.config.validation import parse_toml
from certify.formats.inputs import InputFiles, read_file
from certify.measurements.procedure import Finding, Step
from certify.model.notes import Note, note
from certify.model.results import Result, Verdict, worst
from certify.resources import data_path
from certify.store.journal import Attempt

# How an instrument is reached has no bearing on what it measured.
_ADDRESS_KEYS = ("resource", "timeout", "baud_rate")
# Compared one by one, or with no bearing on a reading.
_ITEMISED = {"paths", "instruments", "name", "lab"}
_OF_SOURCES = {"reference_antenna", "generator_feeds"}

Done = tuple[Step, list[Finding], Attempt]


def present_campaign(past: Conductor, may_be_mended: bool) -> Campaign:
    """The run's own campaign, or the same on the bench file as it is now."""
    kept, journal = past.campaign.files.files, past.journal
    changed = [
        key
        for key, file in kept.items()
        # An upgrade changes bundled files, and a run may itself save the filter check.
        # The run keeps to its copies of those.
        if key != "rbw-check"
        if not any(file.path.is_relative_to(data_path(part)) for part in ("procedures", "sim"))
        if file.path.is_file() and read_file(file.path) != file.data
    ]
    if not changed:
        return past.campaign
    key = next((key for key in changed if not _of_bench(key)), changed[0])
    refusal = (
        f"{kept[key].path}: changed since the run began. Put back the copy "
        f"{journal.folder.path / journal.latest_start['inputs'][key]}, or start a new run."
    )
    if not _of_bench(key):
        raise InputError(refusal)
    files = InputFiles()
    files.files = {k: file for k, file in kept.items() if not (_of_bench(k) and k in changed)}
    present = campaign_of(journal, files)
    if not may_be_mended and _substance(present) != _substance(past.campaign):
        raise InputError(f"{refusal} If the bench was mended, add --repeat-inconclusive.")
    return present


def to_repeat(past: Conductor, present: Campaign, inconclusive: bool) -> list[Done]:
    """A failure that was seen is never repeated, unless its own path or instrument changed."""
    outdated, history = _outdated(past, present), _with_final_rows(past)
    repeat = {
        attempt.key
        for _, findings, attempt in history
        if attempt.key in outdated or (inconclusive and _verdict(findings) == Verdict.INCONCLUSIVE)
    }
    for step, findings, attempt in history:
        # A check that failed casts doubt on every step that it vouches for.
        if withdraws_pass(findings):
            scope = [
                done
                for done in history
                if (done[0].procedure, done[0].conditions) == (step.procedure, step.conditions)
            ]
            failed = any(_verdict(found) == Verdict.FAIL for _, found, _ in scope)
            if attempt.key in outdated or (inconclusive and not failed):
                repeat |= {each.key for _, _, each in scope}
            else:
                repeat.discard(attempt.key)
    # What confirmed a search goes with it.
    searches = {
        _place(step) for step, _, attempt in history if attempt.key in repeat and step.expects
    }
    for step, _, attempt in history:
        if step.judged and not step.expects and _place(step) in searches:
            repeat.add(attempt.key)
    # A step that asked nothing is worked out afresh in any case.
    return [done for done in history if done[2].key in repeat and done[2].answers]


def _place(step: Step) -> object:
    return step.procedure, step.conditions, step.setup.cabling, step.stage


def _with_final_rows(past: Conductor) -> list[Done]:
    """A step that gathers traces is as good as the rows that all traces together give."""
    final = [
        each
        for procedure in past.campaign.procedures
        for each in past.findings_of(procedure)
        if isinstance(each, Result) and each.verdict != Verdict.ERROR
    ]
    history: list[Done] = []
    for step, findings, attempt in past.history:
        if step.judged and step.setup.cabling:
            own = {row.identity for row in step.expects}
            findings = [each for each in findings if not isinstance(each, Result)]
            findings += [row for row in final if row.identity in own]
        history.append((step, findings, attempt))
    return history


def account_of(repeated: list[Done]) -> Iterator[Note]:
    for step, findings, attempt in repeated:
        yield note(
            "'{step}' ({procedure}) was set aside to be measured again. The earlier attempt "
            "gave {verdict}, and is in the journal, entries {first} to {last}.",
            step=step.title,
            procedure=step.procedure,
            verdict=_verdict(findings),
            first=attempt.first,
            last=attempt.last,
        )


def _verdict(findings: list[Finding]) -> Verdict:
    doubt = Verdict.INCONCLUSIVE if withdraws_pass(findings) else Verdict.PASS
    return worst([doubt, *(each.verdict for each in findings if isinstance(each, Result))])


def _outdated(past: Conductor, present: Campaign) -> set[str]:
    """Attempts that the present bench file does not describe, or has no place for."""
    if present is past.campaign:
        return set()
    before, after = _substance(past.campaign), _substance(present)
    planned = {(step.key, step.setup.cabling) for step in present.steps}
    others = {k for k in before.keys() | after.keys() if before.get(k) != after.get(k)} - _ITEMISED

    def stands(role: str, path: str | None, time: str) -> bool:
        if others - _OF_SOURCES or (others and role in ("generator", "network_analyzer")):
            return False
        if before["paths"].get(path) != after["paths"].get(path):
            return False
        old, new = before["instruments"].get(role, {}), after["instruments"].get(role)
        if new is None or old == new:
            return bool(old == new)
        # A date that was only left out may be added. A new calibration covers nothing before it.
        day = datetime.fromisoformat(time).date()
        added = "calibrated" not in old and old.items() <= new.items()
        papers_only = all(key.startswith("calib") for key in new.keys() - old.keys())
        return added and papers_only and not calibration_doubt(present.bench, role, day)

    return {
        attempt.key
        for step, _, attempt in past.history
        if (step.key, step.setup.cabling) not in planned
        or not all(
            stands(role, answer["request"].get("path"), answer["time"])
            for answer in attempt.answers
            for role in {answer["request"]["role"], *step.roles} & before["instruments"].keys()
        )
    }


def _substance(campaign: Campaign) -> dict[str, Any]:
    """The bench file without its addresses, and with the tables that it names filled in."""
    tables = {name: file.data for name, file in campaign.files.named_by("bench").items()}
    bench: dict[str, Any] = with_names_replaced(parse_toml(campaign.files.files["bench"]), tables)
    bench.pop("visa", None)
    for key in ("hands", "dut"):
        bench.get("simulation", {}).pop(key, None)
    bench["paths"] = {path["name"]: path for path in bench["paths"]}
    for entry in bench["instruments"].values():
        for key in _ADDRESS_KEYS:
            entry.pop(key, None)
    return bench


def _of_bench(key: str) -> bool:
    return key.split("/")[0] == "bench"

"""`certify evaluate RUN`: a new folder with a run's own evidence, judged by other inputs."""

from collections.abc import Iterable
from pathlib import Path

from certify.errors import InputError
from certify.executive.campaign import Campaign
from certify.executive.evaluating import evaluated_files, is_evaluation
from certify.executive.live import claiming_folder
from certify.executive.recording import draw_up
from certify.executive.running import (
    Run,
    campaign_of,
    checked_options,
    recomputed,
    revised,
    seal,
    starting_point,
)
from certify.executive.verifying import intact
from certify.formats.config.loading import find_bench, find_dut, load_bench, load_dut, load_standard
from certify.formats.inputs import InputFiles
from certify.model.notes import Note, note
from certify.model.record import Record
from certify.store.folder import RunFolder, write_whole
from certify.store.journal import FORMAT, Journal, now

# These keep their numbers as evidence, but are no start or end of the new folder's.
_RENAMED = {"resume": "resumed", "end": "ended"}


def is_run(place: str | Path) -> bool:
    return RunFolder(Path(place)).journal.is_file()


def evaluate_run(
    folder: str | Path,
    *,
    dut: str | Path | None = None,
    procedures: str | Iterable[str] | None = None,
    bench: str | Path | None = None,
    standard: str | Path | None = None,
    out: str | Path | None = None,
    runs_dir: str | Path = "runs",
    **options: object,
) -> Run:
    """Does what `certify evaluate RUN` does. What is not given is the run's, which is not changed.

    `options` are those of `certify.run` that a record keeps, such as `purpose` and `language`.
    """
    source, record = intact(folder)
    if not record.complete:
        raise InputError(
            f"{folder}: the run did not finish. Resume it first: certify resume {folder}"
        )
    before = source.entries[0]
    chosen = before["options"] | {key: value for key, value in options.items() if value is not None}
    files, asked = _inputs(source, dut, bench, standard), chosen.pop("procedures")
    if standard:
        # Another market may have no such chapter as the run's `receiver`.
        known = {"all", *load_standard(files, str(standard)).procedures}
        asked = [name for name in asked if name in known] or asked
    checked = checked_options(procedures or asked, **chosen)
    campaign = Campaign.load(files, files.files["dut"].path, files.files["bench"].path, checked)
    if is_evaluation(source):
        return evaluated_files(campaign, before["saved_traces"], out, runs_dir)
    unchanged = _same_inputs(campaign, source) and "judged_from" not in before
    if not unchanged:
        # Whatever is wrong with the inputs shows now, and leaves no folder.
        recomputed(campaign, source, again=True)

    place = RunFolder.create(
        None if out is None else Path(out), campaign.loaded.path.stem, Path(runs_dir)
    )
    with claiming_folder(place):
        journal = Journal(place)
        origin = {
            "digest": record.digest,
            "on": now().isoformat(timespec="seconds"),
            "unchanged": unchanged,
        }
        start = starting_point(campaign, journal)
        journal.append(
            "run",
            time=before["time"],
            format=FORMAT,
            options=checked.model_dump(mode="json"),
            judged_from=origin,
            **start,
        )
        _copy_evidence(source, journal)
        remark = _remark(record)
        journal.append("notice", time=journal.entries[-1]["time"], message=remark.model_dump())
        return seal(journal, *draw_up(recomputed(campaign, journal), None))


def _remark(record: Record) -> Note:
    return note(
        "On {day} the measurements of report {number} were judged again, with no instrument. "
        "That run's digest is {digest}.",
        day=f"{now():%Y-%m-%d}",
        number=record.report_number,
        digest=record.digest,
    )


def _inputs(
    source: Journal, dut: str | Path | None, bench: str | Path | None, standard: str | Path | None
) -> InputFiles:
    """The run's copies, but for those that are given and the files that these name."""
    given = {"dut": dut, "bench": bench, "rbw-check": bench, "standard": standard or dut}
    files = source.kept_inputs()
    fresh = InputFiles()
    if dut:
        loaded = load_dut(fresh, find_dut(dut))
        load_standard(
            fresh, str(standard or loaded.dut.standard), None if standard else fresh.files["dut"]
        )
    elif standard:
        load_standard(fresh, str(standard))
    if bench:
        load_bench(fresh, find_bench(bench))
    kept = {key: file for key, file in files.files.items() if not given.get(key.split("/")[0])}
    return InputFiles(kept | fresh.files)


def _same_inputs(campaign: Campaign, source: Journal) -> bool:
    then = campaign_of(source)
    bytes_of = (
        {key: file.data for key, file in each.files.files.items()} for each in (campaign, then)
    )
    same_steps = [step.key for step in campaign.steps] == [step.key for step in then.steps]
    same_steps &= campaign.subject.screens == then.subject.screens
    return next(bytes_of) == next(bytes_of) and same_steps and not revised(campaign, source)


def _copy_evidence(source: Journal, journal: Journal) -> None:
    for entry in source.entries[1:]:
        if "file" in entry:
            (journal.folder.path / "traces").mkdir(exist_ok=True)
            data = source.folder.read_evidence(entry["file"], entry["sha256"])
            write_whole(journal.folder.path / entry["file"], data)
        fields = {key: value for key, value in entry.items() if key not in ("n", "kind", "check")}
        journal.append(_RENAMED.get(entry["kind"]) or entry["kind"], **fields)

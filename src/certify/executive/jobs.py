"""Opens the runs of one report, and refuses those that do not belong together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from certify.errors import InputError
from certify.executive.screenshots import with_pictures
from certify.formats.config.loading import table_context
from certify.formats.config.validation import MAX_CONFIG_BYTES, parse_toml, validate
from certify.formats.inputs import InputFiles, read_file
from certify.model.attachments import Attachment
from certify.model.figures import Figure
from certify.model.paperwork import ParticularsFile
from certify.model.record import DutRecord, PhotographRecord, Record
from certify.reports.job import Job
from certify.store.folder import RunFolder, sha256
from certify.store.manifest import changes, read_manifest

# Paperwork may fill these in, but never makes the results another unit's.
_IDENTITY = ("name", "model", "manufacturer", "serial", "firmware")


@dataclass(frozen=True)
class OpenedRun:
    folder: RunFolder
    record: Record

    @classmethod
    def at(cls, folder: str | Path) -> "OpenedRun":
        run = RunFolder(Path(folder))
        if not (run.result.exists() and run.manifest.exists()):
            cut_off = run.journal.exists()
            remedy = "Finish the run with 'certify resume'." if cut_off else "Give a run's folder."
            raise InputError(f"{folder}: holds no finished run. {remedy}")
        # A report bears the run's digest, so it must not show anything else.
        listed = read_manifest(run)
        needed = {path.name: listed.get(path.name, "") for path in (run.result, run.figures)}
        for name, how in changes(run, needed):
            raise InputError(f"{run.path / name}: {how}. Restore it from a copy.")
        return cls(run, run.read_record())

    def with_attachments(self) -> "OpenedRun":
        """Pictures and templates are found by their hash, so a changed one is never used."""
        run = replace(self, record=with_pictures(self.record, self.folder))
        lab, dut, inputs = run.record.lab, run.record.dut, run.folder.path / "inputs"
        if not (lab.logo or lab.templates or dut.photographs):
            return run
        copies = (read_file(path) for path in inputs.glob("*") if path.is_file())
        by_hash = {sha256(data): data for data in copies}

        def filled(file: Attachment) -> Attachment:
            if file.data:
                return file
            if file.sha256 not in by_hash:
                raise InputError(
                    f"{inputs}: '{file.name}' is missing, or has changed since the run. "
                    "Restore it from a copy."
                )
            return file.model_copy(update={"data": by_hash[file.sha256]})

        files = {"logo": lab.logo and filled(lab.logo)}
        lab = lab.model_copy(update={**files, "templates": tuple(map(filled, lab.templates))})
        photographs = [x.model_copy(update={"file": filled(x.file)}) for x in dut.photographs]
        dut = dut.model_copy(update={"photographs": tuple(photographs)})
        return run.but(lab=lab, dut=dut)

    def but(self, **fields: object) -> "OpenedRun":
        return replace(self, record=self.record.model_copy(update=fields))


def opened_in_order(folders: Sequence[str | Path]) -> list[OpenedRun]:
    """By when they measured. Only of runs that judge the same measurements is the order given."""
    if not folders:
        raise InputError("No run to report. Give the folder of one or more.")
    return sorted(map(OpenedRun.at, folders), key=lambda each: each.record.started)


def figures_of(runs: Sequence[OpenedRun]) -> list[Figure]:
    return [
        figure.model_copy(update={"run": number})
        for number, run in enumerate(runs)
        for figure in run.folder.read_figures()
    ]


def job_of(runs: Sequence[OpenedRun], particulars_file: Path | None) -> Job:
    added: dict[str, object] = {}
    if particulars_file:
        given = _load_particulars(particulars_file)
        runs = [run.but(dut=_completed(run, given, particulars_file)) for run in runs]
        added = {"report_number": given.report_number, "issued": given.issued}
        added["particulars"] = particulars_file.name
    for at, run in enumerate(runs if len(runs) > 1 else ()):
        _check_finished(run)
        for earlier in runs[:at]:
            _check_together(earlier, run)
    job = Job.joining([run.record for run in runs])
    return job.model_copy(update={key: value for key, value in added.items() if value})


def _load_particulars(path: Path) -> ParticularsFile:
    files = InputFiles()
    file = files.read("particulars", lambda: path, MAX_CONFIG_BYTES)
    context = table_context(files, "particulars")
    return validate(ParticularsFile, parse_toml(file), path, context=context)


def _completed(run: OpenedRun, given: ParticularsFile, path: Path) -> DutRecord:
    dut = run.record.dut
    fields = {key: value for key, value in given if key in DutRecord.model_fields and value}
    for key in _IDENTITY:
        if key in fields and getattr(dut, key) not in ("", fields[key]):
            raise InputError(
                f"{path}: {key}: {fields[key]!r} is not the {getattr(dut, key)!r} that "
                f"{run.folder.path} tested. Correct the key, or remove it."
            )
    stated = {key: value for key, value in given.applicant if value}
    fields["applicant"] = dut.applicant.model_copy(update=stated)
    more = (PhotographRecord(**dict(each)) for each in given.photographs)
    fields["photographs"] = tuple(dict.fromkeys((*dut.photographs, *more)))
    return dut.model_copy(update=fields)


def _check_finished(run: OpenedRun) -> None:
    if not run.record.ran_to_the_end:
        raise InputError(
            f"{run.folder.path}: the run did not finish, so it cannot join others in a report. "
            f"Leave it out, or finish it with: certify resume {run.folder.path}"
        )


def _check_together(earlier: OpenedRun, later: OpenedRun) -> None:
    both = f"{earlier.folder.path} and {later.folder.path}"
    if earlier.record.digest == later.record.digest:
        raise InputError(f"{both} are the same run. Give each run once.")
    first, second = _what_must_agree(earlier.record), _what_must_agree(later.record)
    for what in (each for each in first if each in second and first[each] != second[each]):
        kind, key = what
        remedy = "Report each by itself."
        if key == "serial" and "" in (first[what], second[what]):
            remedy = "If it is one unit, state its serial in a file for --particulars."
        raise InputError(
            f"{both} are runs of different {kind}: {key} is {first[what]!r} in one and "
            f"{second[what]!r} in the other. {remedy}"
        )


def _what_must_agree(record: Record) -> dict[tuple[str, str], object]:
    dut = record.dut
    found: dict[tuple[str, str], object] = {
        **{("devices", key): getattr(dut, key) for key in ("name", "manufacturer", "serial")},
        ("devices", "model"): dut.model or dut.name,
        ("devices", "ports"): sorted(dut.ports),
        ("standards", "standard"): record.standard.name,
        ("standards", "status"): record.standard.status,
        ("kinds", "simulated"): record.simulated,
        ("decision rules", "decision_rule"): record.lab.decision_rule,
    }
    if dut.feeder_loss_db is not None:
        # The record of an earlier version does not state them.
        found["devices", "antennas"] = sorted(dut.antennas)
        found["devices", "ports_transmit_together"] = dut.ports_transmit_together
    # A lab's own standard can change under one name. The limit of a gain follows the power.
    for row in (each for each in record.results if each.reference and each.band_hz):
        if row.quantity in ("peak", "mean") and row.basis == "measured" and row.band_hz:
            low_mhz, high_mhz = (each / 1e6 for each in row.band_hz)
            limit = f"the {row.quantity} limit ({row.reference}) of {row.procedure}"
            found["standards", f"{limit} in {low_mhz:g} to {high_mhz:g} MHz"] = row.upper_limit
    return found

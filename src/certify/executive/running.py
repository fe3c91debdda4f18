"""A run from start to certificate."""

import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from certify.bench.evidence import Json
from certify.bench.operator import Operator
from certify.errors import CertifyError, InputError
from certify.executive.campaign import Campaign
from certify.executive.conductor import Conductor
from certify.executive.filter_check import save_filter_check
from certify.executive.judging_again import judged_again
from certify.executive.live import (
    claiming,
    claiming_folder,
    open_station,
    simulator_for,
    stopping_in_order,
    uninterrupted,
)
from certify.executive.recording import draw_up, version
from certify.formats.config.loading import find_bench, find_dut, load_standard
from certify.formats.config.typed_band import typed_band
from certify.formats.config.validation import validate
from certify.formats.inputs import InputFiles
from certify.model.events import Event, Listener, Notice, RunStarted
from certify.model.figures import Figure
from certify.model.record import Language, Options, Purpose, Record
from certify.model.results import Result, Verdict
from certify.model.variables import Value
from certify.store.folder import RunFolder, record_bytes, sha256, write_whole
from certify.store.held_files import write_remedy
from certify.store.journal import FORMAT, Journal, transcript
from certify.store.manifest import digest_of, evidence_hashes, write_manifest

if TYPE_CHECKING:
    from certify.sim.simulator import Simulator

# Raised whenever what all procedures share, such as the carrier check, would judge otherwise.
_SHARED_REVISION = {"shared measurements": 3}


@dataclass(frozen=True)
class Run:
    """A run's folder and its record."""

    folder: Path
    record: Record

    @property
    def verdict(self) -> Verdict:
        return self.record.verdict

    @property
    def results(self) -> tuple[Result, ...]:
        return self.record.results

    @property
    def certificate(self) -> Path:
        return RunFolder(self.folder).certificate


def open_run(folder: str | Path) -> Run:
    """Reads a run's folder, and changes nothing in it."""
    return Run(Path(folder), RunFolder(Path(folder)).read_record())


def checked_options(procedures: str | Iterable[str], **options: object) -> Options:
    names = procedures.split(",") if isinstance(procedures, str) else procedures
    chosen = tuple(dict.fromkeys(filter(None, (name.strip() for name in names))))
    if not chosen:
        raise InputError("No procedure is named. Give one, such as spurious, or all.")
    return validate(Options, {"procedures": chosen, **options}, "Options")


def load_campaign(
    dut: str | Path,
    procedures: str | Iterable[str],
    bench: str | Path | None,
    *,
    band: str | tuple[float, float] | None = None,
    standard: str | Path | None = None,
    **options: object,
) -> Campaign:
    band_hz = None if band is None else typed_band(band).edges_hz
    checked = checked_options(procedures, band_hz=band_hz, **options)
    dut_file, files = find_dut(dut), InputFiles()
    if standard:
        # The file that is read first under this key is the run's standard.
        load_standard(files, str(standard))
    campaign = Campaign.load(files, dut_file, find_bench(bench, dut_file), checked)
    if checked.purpose == "design" and not campaign.subject.standard.is_japanese:
        raise InputError(
            f"--purpose design: {campaign.subject.standard.name} gives pre-compliance results at "
            "the rated supply only. Leave the option out."
        )
    return campaign


def run(
    dut: str | Path,
    procedures: str | Iterable[str],
    *,
    bench: str | Path | None = None,
    out: str | Path | None = None,
    runs_dir: str | Path = "runs",
    purpose: Purpose = "unit",
    temperature_c: float | None = None,
    humidity_percent: float | None = None,
    operator_name: str = "",
    language: Language = "en",
    seed: int = 0,
    sweeps: int | None = None,
    band: str | tuple[float, float] | None = None,
    standard: str | Path | None = None,
    variables: Mapping[str, Value] | None = None,
    serial: str = "",
    label: str = "",
    on_prompt: Operator | None = None,
    on_event: Listener | None = None,
) -> Run:
    """Does what `certify --dut DUT --procedure PROCEDURES` does.

    Without `out`, the run gets a new folder in `runs_dir`. Without `on_prompt` it is unattended.
    Bad input, or an instrument that another run holds, raises `InputError`. A run that cannot
    finish returns with the verdict ERROR, and its record says why.
    """
    campaign = load_campaign(
        dut,
        procedures,
        bench,
        purpose=purpose,
        unattended=on_prompt is None,
        temperature_c=temperature_c,
        humidity_percent=humidity_percent,
        operator=operator_name,
        language=language,
        seed=seed,
        sweeps=sweeps,
        band=band,
        standard=standard,
        variables=variables or {},
        serial=serial,
        label=label,
    )
    campaign.check_runnable(has_operator=on_prompt is not None)
    simulator = simulator_for(campaign)
    # Before the folder is made, so that a refused run leaves none.
    with claiming(campaign, None):
        place = None if out is None else Path(out)
        folder = RunFolder.create(place, campaign.loaded.path.stem, Path(runs_dir))
        with claiming_folder(folder):
            journal = begin_journal(campaign, folder)
            return carry_out(campaign, simulator, journal, on_prompt, on_event)


def begin_journal(campaign: Campaign, folder: RunFolder) -> Journal:
    journal = Journal(folder)
    options = campaign.subject.options.model_dump(mode="json")
    journal.append("run", format=FORMAT, options=options, **starting_point(campaign, journal))
    return journal


def starting_point(campaign: Campaign, journal: Journal) -> Json:
    """What the `run` entry and each `resume` entry say of the program and the inputs."""
    return {
        "version": version(),
        "revisions": _revisions(campaign),
        # Ends the report number, since runs on two benches can start in the same second.
        **({} if journal.entries else {"suffix": f"-{secrets.token_hex(3).upper()}"}),
        **journal.keep_inputs(campaign.files),
    }


def _revisions(campaign: Campaign) -> dict[str, int]:
    return {
        procedure.name: procedure.revision for procedure in campaign.procedures
    } | _SHARED_REVISION


def revised(campaign: Campaign, journal: Journal) -> dict[str, str]:
    """What has changed its rules since the run, each with the two revisions."""
    then, now = (
        dict.fromkeys(_SHARED_REVISION, 1) | journal.latest_start["revisions"],
        _revisions(campaign),
    )
    return {
        name: f"revision {then[name]} measured it, and this is revision {now[name]}"
        for name in now.keys() & then.keys()
        if now[name] != then[name]
    }


def campaign_of(journal: Journal, files: InputFiles | None = None) -> Campaign:
    """A run's campaign, from its copies of the inputs unless `files` are given."""
    options = validate(Options, journal.entries[0]["options"], journal.folder.journal)
    origins = journal.latest_start["origins"]
    dut, bench = (Path(origins.get(key, key)) for key in ("dut", "bench"))
    return Campaign.load(files or journal.kept_inputs(), dut, bench, options)


def recomputed(campaign: Campaign, journal: Journal, *, again: bool = False) -> Conductor:
    """With `again`, the journal's answers were given for other inputs or other rules."""
    if again or not journal.entries[0].get("judged_from", {}).get("unchanged", True):
        return judged_again(campaign, journal)
    conductor = Conductor(campaign, journal)
    conductor.conduct(None)
    return conductor


def carry_out(
    campaign: Campaign,
    simulator: "Simulator | None",
    journal: Journal,
    on_prompt: Operator | None,
    on_event: Listener | None,
    *,
    confirm_cabling: bool = False,
) -> Run:
    """However it ends, the bench is left safe and what was measured is written up."""

    def listener(event: Event) -> None:
        try:
            if isinstance(event, Notice) and event.for_the_record:
                journal.append("notice", message=event.message.model_dump())
        finally:
            if on_event:
                on_event(event)

    conductor = Conductor(campaign, journal, listener)
    folder = journal.folder
    with claiming_folder(folder), stopping_in_order():
        try:
            steps, warnings = len(campaign.steps), campaign.warnings()
            groups = campaign.by_cause(warnings)
            listener(RunStarted(str(folder.path), steps, campaign.expected_s, warnings, groups))
            with (
                claiming(campaign, folder),
                transcript(folder) as log,
                open_station(campaign, simulator, log, on_prompt, listener) as station,
                folder.reserving_space(),
            ):
                if confirm_cabling:
                    station.connected = None
                conductor.conduct(station)
        except BaseException as stop:
            with uninterrupted():
                # From the journal, which may hold finished steps beyond the one that stopped.
                partial = _write_up(recomputed(campaign, journal), _cause(stop))
            if isinstance(stop, CertifyError | OSError) and not isinstance(stop, InputError):
                return partial
            raise
        return finish(conductor)


def finish(conductor: Conductor) -> Run:
    """All that follows a run's last step."""
    with uninterrupted():
        finished = _write_up(conductor, None)
        save_filter_check(conductor)
        return finished


def _cause(stop: BaseException) -> str:
    if isinstance(stop, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(stop, OSError) and stop.filename:
        remedy = write_remedy(stop)
        return f"{stop.filename} cannot be written ({stop.strerror}). {remedy}, then resume."
    return str(stop) or repr(stop)


def _write_up(conductor: Conductor, error: str | None) -> Run:
    return seal(conductor.journal, *draw_up(conductor, error))


def seal(journal: Journal, record: Record, figures: list[Figure]) -> Run:
    """Ends the journal, and writes the record with its digest, the certificate and the manifest."""
    folder = journal.folder
    try:
        journal.append(
            "end",
            finished=record.ran_to_the_end,
            verdict=record.verdict,
            error=record.error,
            record_sha256=sha256(record_bytes(record.model_copy(update={"digest": ""}))),
        )
        evidence = evidence_hashes(journal)
        record = record.model_copy(update={"digest": digest_of(evidence)})
        _publish(folder, record, figures)
        write_manifest(folder, evidence)
    except OSError as error:
        # As much as still fits, and nothing that could be taken for a PASS.
        stopped = {"verdict": Verdict.ERROR, "error": record.error or _cause(error), "digest": ""}
        with suppress(OSError):
            for path in (folder.certificate, folder.result):
                path.unlink(missing_ok=True)
            _publish(folder, record.model_copy(update=stopped), figures)
        raise CertifyError(
            f"{_cause(error)} What was measured is kept: certify resume {folder.path}"
        ) from None
    return Run(folder.path, record)


def _publish(folder: RunFolder, record: Record, figures: list[Figure]) -> None:
    from certify.reports.html import render_html

    folder.write_record(record, figures)
    write_whole(folder.certificate, render_html(record, figures).encode())

"""A run from start to certificate."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from certify.bench.operator import Operator
from certify.errors import CertifyError, InputError
from certify.executive.campaign import Campaign
from certify.executive.conductor import Conductor
from certify.executive.folder import RunFolder, write_whole
from certify.executive.journal import Journal, transcript
from certify.executive.live import open_station, simulator_for
from certify.executive.recording import draw_up, version
from certify.formats.config import validate
from certify.formats.inputs import InputFiles
from certify.formats.loading import find_bench, find_dut
from certify.model.events import Event, Listener, Notice, RunStarted
from certify.model.record import Language, Options, Purpose, Record
from certify.model.results import Result, Verdict

if TYPE_CHECKING:
    from certify.sim.simulator import Simulator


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


def load_campaign(
    dut: str | Path, procedures: str | Iterable[str], bench: str | Path | None, **options: object
) -> Campaign:
    names = procedures.split(",") if isinstance(procedures, str) else procedures
    chosen = tuple(dict.fromkeys(filter(None, (name.strip() for name in names))))
    if not chosen:
        raise InputError("No procedure is named. Give one, such as spurious, or all.")
    checked = validate(Options, {"procedures": chosen, **options}, "Options")
    dut_file = find_dut(dut)
    return Campaign.load(InputFiles(), dut_file, find_bench(bench, dut_file), checked)


def run(
    dut: str | Path,
    procedures: str | Iterable[str],
    *,
    bench: str | Path | None = None,
    out: str | Path | None = None,
    purpose: Purpose = "unit",
    temperature_c: float | None = None,
    humidity_percent: float | None = None,
    operator_name: str = "",
    language: Language = "en",
    seed: int = 0,
    sweeps: int | None = None,
    on_prompt: Operator | None = None,
    on_event: Listener | None = None,
) -> Run:
    """Does what `certify --dut DUT --procedure PROCEDURES` does.

    Without `on_prompt` the run is unattended. Bad input raises `InputError`. A run that cannot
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
    )
    campaign.check_runnable(has_operator=on_prompt is not None)
    simulator = simulator_for(campaign)
    folder = RunFolder.create(None if out is None else Path(out), campaign.loaded.path.stem)
    return carry_out(campaign, simulator, begin_journal(campaign, folder), on_prompt, on_event)


def begin_journal(campaign: Campaign, folder: RunFolder) -> Journal:
    journal = Journal(folder)
    journal.append(
        "run",
        format=1,
        version=version(),
        options=campaign.subject.options.model_dump(mode="json"),
        inputs=folder.keep_inputs(campaign.files),
        revisions={procedure.name: procedure.revision for procedure in campaign.procedures},
    )
    return journal


def carry_out(
    campaign: Campaign,
    simulator: "Simulator | None",
    journal: Journal,
    on_prompt: Operator | None,
    on_event: Listener | None,
) -> Run:
    """However it ends, the bench is left safe and what was measured is written up."""

    def listener(event: Event) -> None:
        if on_event:
            on_event(event)
        if isinstance(event, Notice) and event.for_the_record:
            journal.append("notice", message=event.message.model_dump())

    conductor = Conductor(campaign, journal, listener)
    folder = journal.folder
    try:
        listener(RunStarted(str(folder.path), len(campaign.steps), campaign.expected_s))
        with (
            transcript(folder) as log,
            open_station(campaign, simulator, log, on_prompt, listener) as station,
        ):
            conductor.conduct(station)
    except BaseException as stop:
        interrupted = isinstance(stop, KeyboardInterrupt)
        partial = _write_up(conductor, "Interrupted." if interrupted else str(stop) or repr(stop))
        if isinstance(stop, CertifyError) and not isinstance(stop, InputError):
            return partial
        raise
    return _write_up(conductor, None)


def _write_up(conductor: Conductor, error: str | None) -> Run:
    from certify.reports.html import render_html

    folder = conductor.journal.folder
    record, figures = draw_up(conductor, error)
    folder.write_record(record, figures)
    write_whole(folder.certificate, render_html(record, figures).encode())
    return Run(folder.path, record)

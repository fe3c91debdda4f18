"""A run made from saved traces: the same folder and certificate, with no instrument."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from certify.bench.bench import Bench
from certify.bench.evidence import Json
from certify.errors import InputError
from certify.executive.campaign import Campaign
from certify.executive.conductor import Conductor, Finished
from certify.executive.live import claiming_folder
from certify.executive.recording import draw_up
from certify.executive.running import Run, campaign_of, checked_options, seal, starting_point
from certify.executive.saved_steps import rulings_of, saved_steps, state_of
from certify.formats.config.loading import find_bench, find_dut, load_standard
from certify.formats.file_search import Found, gather
from certify.formats.inputs import InputFile, InputFiles
from certify.formats.traces import SavedTrace, read_traces
from certify.formats.traces.labels import Labels, state_in, tags_in
from certify.measurements.procedure import Step
from certify.measurements.saved_traces import NO_PATH, SavedFile, take
from certify.model.dates import parse_date
from certify.model.figures import Figure
from certify.model.notes import Note, distinct, note
from certify.model.quantities import format_hz
from certify.model.record import Language, Purpose, Record, SweepRecord
from certify.model.results import Conditions
from certify.store.folder import RunFolder
from certify.store.journal import FORMAT, Journal, Replay

_NO_BENCH = f"""# No bench file was given: no loss is added, and no calibration is known.
name = "-"

[instruments.analyzer]
resource = "-"

[[paths]]
name = "{NO_PATH}"
range = ["1 Hz", "2000 GHz"]
loss = "0 dB"
"""
Places = Iterable[str | Path]


def evaluate(
    dut: str | Path,
    procedures: str | Iterable[str],
    files: Places,
    *,
    receiver: Places = (),
    dut_off: Places = (),
    labels: Mapping[str, str] | None = None,
    taken_on: date | str | None = None,
    bench: str | Path | None = None,
    standard: str | Path | None = None,
    out: str | Path | None = None,
    runs_dir: str | Path = "runs",
    purpose: Purpose = "unit",
    temperature_c: float | None = None,
    humidity_percent: float | None = None,
    operator_name: str = "",
    language: Language = "en",
) -> Run:
    """Does what `certify evaluate` does. Bad input raises `InputError`, and leaves no folder.

    `labels` holds the options that describe the traces, as typed: `{"rbw": "1 MHz"}`.
    """
    options = checked_options(
        procedures,
        purpose=purpose,
        unattended=True,
        temperature_c=temperature_c,
        humidity_percent=humidity_percent,
        operator=operator_name,
        language=language,
    )
    inputs = InputFiles()
    Labels.of(labels or {}, "Options")
    if standard:
        load_standard(inputs, str(standard))
    if not bench:
        inputs.files["bench"] = InputFile(Path("no-bench.toml"), _NO_BENCH.encode())
    bench_file = find_bench(bench) if bench else inputs.files["bench"].path
    campaign = Campaign.load(inputs, find_dut(dut), bench_file, options)
    described = _take_in(campaign, files, {"receive": receiver, "off": dut_off}, labels or {})
    try:
        described["date"] = parse_date(taken_on).isoformat() if taken_on else None
    except ValueError as error:
        raise InputError(f"--date: {error}.") from None
    return evaluated_files(campaign, described, out, runs_dir)


def evaluated_files(
    campaign: Campaign, described: Json, out: str | Path | None, runs_dir: str | Path
) -> Run:
    evaluation, options = _Evaluation.of(campaign, described), campaign.subject.options
    place = None if out is None else Path(out)
    folder = RunFolder.create(place, campaign.loaded.path.stem, Path(runs_dir))
    with claiming_folder(folder):
        journal = Journal(folder)
        start = starting_point(campaign, journal)
        dumped = options.model_dump(mode="json")
        journal.append("run", format=FORMAT, options=dumped, saved_traces=described, **start)
        for each in evaluation.traces:
            request = {"role": "analyzer", "path": each.trace.path.name, "source": "dut"}
            journal.append("trace", name=each.trace.name, request=request)
        return seal(journal, *evaluation.written_up(journal))


def is_evaluation(journal: Journal) -> bool:
    return "saved_traces" in journal.entries[0]


def evaluated_again(journal: Journal) -> Record:
    """From the folder's copies alone."""
    evaluation = _Evaluation.of(campaign_of(journal), journal.entries[0]["saved_traces"])
    return evaluation.written_up(journal)[0]


def _gathered(places: Places) -> dict[Path, Found]:
    return gather([places] if isinstance(places, str | Path) else places)


def _take_in(
    campaign: Campaign, files: Places, by_state: Mapping[str, Places], given: Mapping[str, str]
) -> Json:
    """Adds the files to the inputs, and returns what the journal must keep to read them again."""
    states = {state_of(each) for each in campaign.procedures} - {None}
    usual = "receive" if states == {"receive"} else "transmit"
    found = {path: (each, "") for path, each in _gathered(files).items()}
    for state, places in by_state.items():
        found |= {path: (each, state) for path, each in _gathered(places).items()}
    inputs = {file.path.resolve() for file in campaign.files.files.values()}
    kept: list[Json] = []
    skipped: list[str] = []
    for path, (each, state) in found.items():
        if path in inputs and not each.typed:
            continue
        stem = re.sub(r"\.[A-Za-z]\w{0,4}$", "", each.path.name)
        state = state or state_in([*each.names[:-1], stem]) or usual
        typed = {**given, **tags_in([*each.path.parts[:-1], stem]), "state": state}
        labels = Labels.of(typed, each.path)
        try:
            file = InputFile.read(each.path)
            _traces_in(file, labels)
        except InputError as error:
            if each.typed:
                raise
            skipped.append(str(error))
            continue
        key = f"trace/{len(kept) + 1}"
        campaign.files.files[key] = file
        kept.append({"key": key, "name": "/".join(filter(None, each.names)), "labels": typed})
    return {"files": kept, "skipped": skipped}


def _traces_in(file: InputFile, labels: Labels) -> list[SavedTrace]:
    options = labels.model_dump(include={"x_unit", "y_unit", "decimal", "sheet"})
    return read_traces(file, **options, file_wins=True)


@dataclass(frozen=True)
class _Evaluation:
    campaign: Campaign
    traces: list[SavedFile]
    unused: list[Note]
    day: str | None

    @classmethod
    def of(cls, campaign: Campaign, described: Json) -> "_Evaluation":
        traces: list[SavedFile] = []
        unused = [note("Not read: {reason}", reason=each) for each in described["skipped"]]
        for entry in described["files"]:
            file = campaign.files.files[entry["key"]]
            labels = Labels.of(entry["labels"], file.path)
            held = _traces_in(file, labels)
            for number, saved in enumerate(held, 1):
                name = entry["name"] + (f" ({saved.name or number})" if len(held) > 1 else "")
                # The journal has the run's entry, then one for each trace.
                taken = take(name, saved, labels, campaign.subject, len(traces) + 2)
                if isinstance(taken, SavedFile):
                    traces.append(taken)
                else:
                    unused.append(taken)
        if not traces and any(map(state_of, campaign.procedures)):
            advice = "No trace to judge. Give the files that the analyzer saved, or their folder."
            raise InputError("\n".join([*map(str, unused[:10]), advice]))
        steps: list[Step] = []
        for procedure in campaign.procedures:
            live = campaign.steps_of(procedure)
            steps += saved_steps(procedure, live, traces)
        return cls(replace(campaign, steps=steps), traces, unused, described["date"])

    def written_up(self, journal: Journal) -> tuple[Record, list[Figure]]:
        campaign, conductor = self.campaign, Conductor(self.campaign, journal)
        # An answer's time is the day on which the calibration must have held.
        answers = [{"time": self.day, "request": {}, "values": {}}] if self.day else []
        for step in campaign.steps:
            bench = Bench(campaign.bench, Replay(journal, []), None, conductor.memory, step.setup)
            conductor.finished[step.key] = Finished(list(step.measure(bench)), answers)
        if "analyzer" in campaign.roles:
            model, serial = (
                ", ".join(dict.fromkeys(filter(None, (getattr(t.saved, key) for t in self.traces))))
                for key in ("model", "serial")
            )
            identity = {"maker": "", "model": model, "serial": serial, "firmware": ""}
            conductor.instruments["analyzer"] = {"identity": identity, "driver": "saved traces"}
        # A trace that holds its own losses takes nothing from its path.
        on_paths = [each.trace for each in self.traces if each.labels.loss != "included"]
        record, figures = draw_up(conductor, None, on_paths)
        rulings = {each.name: rulings_of(each) for each in campaign.procedures}
        changes = {
            "from_saved_traces": True,
            "lists_departures": False,
            "procedures": tuple(
                each.model_copy(update={"rulings": rulings[each.name]})
                for each in record.procedures
            ),
            "remarks": distinct(*self.unused, *self._assumptions(), *record.remarks),
            "sweeps": tuple(self._sweeps(record)),
        }
        return record.model_copy(update=changes), figures

    def _assumptions(self) -> Iterator[Note]:
        if not self.traces:
            return
        yield note(
            "It is assumed that the DUT was cabled, working, and in the state, the mode and the "
            "burst timing of each test while its traces were taken."
        )
        if self.traces[0].trace.path.name == NO_PATH:
            yield note("No bench file was given, so no loss was added to the traces' levels.")
        elif self.day:
            yield note("The traces were taken on {day}, as the operator states.", day=self.day)
        elif self.campaign.subject.options.purpose != "precompliance":
            yield note("The calibration was checked for the day of this evaluation (see --date).")
        for each in self.traces:
            saved, sweep = each.saved, each.trace.reading.sweep
            stated = {"VBW": saved.vbw_hz, "SWT": sweep.time_s, "Trace mode": saved.mode}
            if unstated := [name for name, value in stated.items() if not value]:
                yield note(
                    "{file} does not state {settings}: the method's are assumed.",
                    file=each.trace.name,
                    settings=", ".join(unstated),
                )
            where = (
                str(sweep.band)
                if not sweep.zero_span
                else f"{format_hz(sweep.start_hz)}, zero span"
            )
            if saved.level_offset_db or saved.transducer:
                yield note(
                    "The levels in {file} include the analyzer's own correction: {text}.",
                    file=each.trace.name,
                    text=saved.transducer or f"{saved.level_offset_db:+g} dB",
                )
            rbw = format_hz(saved.rbw_hz) if saved.rbw_hz else "?"
            yield note(
                "Evidence {number}: {file} ({settings}).",
                number=each.trace.reading.evidence[0],
                file=each.trace.name,
                settings=f"{where}, RBW {rbw}, {saved.detector or '?'}, DUT {each.labels.state}",
            )

    def _sweeps(self, record: Record) -> Iterator[SweepRecord]:
        """Of the traces that results rest on, those whose files state every setting."""
        cited: dict[tuple[int, str, Conditions], None] = {
            (number, row.procedure, row.conditions): None
            for row in record.results
            for number in row.evidence
        }
        for number, procedure, conditions in cited:
            each = self.traces[number - 2]
            saved, sweep = each.saved, each.trace.reading.sweep
            stated = sweep.rbw_hz and sweep.vbw_hz and sweep.time_s and saved.detector
            if stated and saved.attenuation_db is not None:
                yield SweepRecord(
                    evidence=(number,),
                    procedure=procedure,
                    conditions=conditions,
                    path=each.trace.path.name,
                    dut_state=each.labels.state,
                    start_hz=sweep.start_hz,
                    stop_hz=sweep.stop_hz,
                    rbw_hz=sweep.rbw_hz,
                    vbw_hz=sweep.vbw_hz,
                    detector=str(saved.detector),
                    points=sweep.points,
                    time_s=sweep.time_s,
                    count=saved.sweep_count or 1,
                    attenuation_db=saved.attenuation_db,
                    preamp=False,
                )

"""Draws up the record of a run from what its steps found."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from importlib import metadata
from typing import Any

from certify.bench.calibration import calibration_doubt, in_second_year, valid_through
from certify.bench.control.lines import variables_used
from certify.executive.campaign import Campaign
from certify.executive.conductor import UNTOLD_SIMULATOR, Conductor
from certify.executive.plausibility.verdicts import without_slips
from certify.executive.screenshots import with_screenshots
from certify.executive.traceability import departures
from certify.executive.traceability.circumstances import (
    circumstances,
    noise_bandwidth_factor,
    supply_choice,
)
from certify.executive.traceability.close_ups import close_ups
from certify.executive.traceability.readouts import Readouts
from certify.executive.uncertainty import Chain, assessed
from certify.measurements.emissions.chapter import MaskChapter
from certify.measurements.procedure import Finding, Procedure, Step
from certify.measurements.traces import Trace
from certify.measurements.uncited import uncited
from certify.model.bands import Band
from certify.model.figures import Figure
from certify.model.notes import Note, distinct, note
from certify.model.paperwork import Asset
from certify.model.paths import SignalPath
from certify.model.record import (
    DutRecord,
    InstrumentRecord,
    LabRecord,
    Options,
    PathRecord,
    PhotographRecord,
    ProcedureRecord,
    Record,
    SetupRecord,
    StandardRecord,
    SweepRecord,
)
from certify.model.results import Result, Verdict, worst
from certify.model.stimulus import Pose
from certify.model.tables import Correction

_SILENT_ROLES = ("supply", "turntable", "mast", "switch")


def draw_up(
    conductor: Conductor, error: str | None, saved: Sequence[Trace] = ()
) -> tuple[Record, list[Figure]]:
    campaign, entries = conductor.campaign, conductor.journal.entries
    subject = campaign.subject
    started, finished = (datetime.fromisoformat(entries[at]["time"]) for at in (0, -1))
    results: list[Result] = []
    figures: list[Figure] = []
    readouts, sweeps = Readouts(conductor, saved), tuple(_sweeps(conductor))
    for procedure in campaign.procedures:
        rows, plots = _conclude(conductor, procedure, finished.date())
        rows, plots = _traced(readouts, procedure, rows, plots, sweeps)
        results += rows
        figures += plots
    results, slips = without_slips(conductor, results, saved)
    complete = all(step.key in conductor.finished for step in campaign.steps)
    verdict = worst(result.verdict for result in results if result.verdict != Verdict.INFO)
    instruments = tuple(_instruments(conductor, finished.date()))
    if not campaign.bench.simulation and any(each.simulated for each in instruments):
        results = [row.noting(UNTOLD_SIMULATOR) if _unmeasured(row) else row for row in results]
    paths = {cabling.path: campaign.bench.path(cabling.path) for cabling in campaign.cablings}
    issued = datetime.fromisoformat(entries[0].get("judged_from", {}).get("on", entries[0]["time"]))
    number = f"{issued:%Y%m%d-%H%M%S}{entries[0].get('suffix', '')}"
    room = _room(subject.options) if subject.standard.is_japanese else ()
    record = Record(
        verdict=verdict if complete and not error else Verdict.ERROR,
        simulated=bool(campaign.bench.simulation) or any(each.simulated for each in instruments),
        bench_time_s=conductor.journal.bench_time_s,
        complete=complete,
        error=error,
        report_number=subject.dut.report_number or number,
        version=entries[0]["version"],
        started=started,
        finished=finished,
        options=subject.options,
        dut=_dut(campaign),
        standard=StandardRecord(
            band_hz=subject.standard.band.edges_hz,
            **{k: v for k, v in subject.standard if k in StandardRecord.model_fields},
        ),
        lab=LabRecord(**{k: v for k, v in campaign.bench.lab if k in LabRecord.model_fields}),
        bench=campaign.bench.name,
        instruments=instruments,
        paths=tuple(map(_path, paths.values())),
        reference_antenna=_reference_antenna(campaign),
        procedures=tuple(_procedure(conductor, each, results) for each in campaign.procedures),
        supply_choice=supply_choice(subject) if subject.standard.is_japanese else None,
        lists_departures=departures.are_known(campaign.procedures),
        omitted=tuple(_omitted(campaign)),
        remarks=distinct(
            *slips,
            *_selftest_failures(instruments),
            *_variables(campaign),
            *room,
            *_notices(conductor),
        ),
        results=tuple(with_screenshots(results, conductor.journal)),
        sweeps=sweeps,
    )
    return record, figures


def version() -> str:
    return metadata.version("rf-certify")


def _conclude(
    conductor: Conductor, procedure: Procedure[Any], day: date
) -> tuple[list[Result], list[Figure]]:
    campaign = conductor.campaign
    steps = campaign.steps_of(procedure)
    findings = conductor.findings_of(procedure)
    rows, figures = procedure.conclude(findings)
    rows = [_assessed(conductor, _posed(conductor, row), steps, findings) for row in rows]
    if any(not step.expects and step.key not in conductor.finished for step in steps):
        rows = [row.unproven(note("The run stopped before this was confirmed.")) for row in rows]
    if campaign.subject.options.purpose != "precompliance":
        uses = sorted({use for step in steps for use in _uses(conductor, step, day)})
        doubts = [calibration_doubt(campaign.bench, role, used) for role, used in uses]
        rows = [row.doubted(*filter(None, doubts)) for row in rows]
    conditions = list(dict.fromkeys(row.conditions for row in rows))

    def place(row: Result) -> tuple[object, ...]:
        """By band, with deviations after the powers that they come from."""
        return conditions.index(row.conditions), "deviation" in row.quantity, row.band_hz or (0, 0)

    rows.sort(key=place)
    return rows, figures


def _traced(
    readouts: Readouts,
    procedure: Procedure[Any],
    rows: Sequence[Result],
    plots: Sequence[Figure],
    sweeps: Sequence[SweepRecord],
) -> tuple[list[Result], list[Figure]]:
    """With the readings, the traces and the departures from the method behind each row."""
    conductor, traced = readouts.conductor, []
    steps = conductor.campaign.steps_of(procedure)
    own = [each for each in sweeps if each.procedure == procedure.name]
    k, _ = noise_bandwidth_factor(procedure.subject, conductor.memory)
    rules, behind = departures.Departures(procedure, steps, rows, own, k), {}
    for row in rows:
        found = list(readouts.of(procedure, row))
        for finding, readout in found:
            if readout.fails or finding is row:
                for each in close_ups(row, readout, readouts.traces(finding.evidence)):
                    behind[str(each.title), each.conditions] = each
        row = row.but(readouts=tuple(each for _, each in found), read=None, findings=())
        traced.append(row.but(departures=rules.of(row)))
    return traced, [*plots, *behind.values()]


def _unmeasured(row: Result) -> bool:
    return row.verdict == Verdict.INCONCLUSIVE and row.value is None and row.basis == "measured"


def _posed(conductor: Conductor, row: Result) -> Result:
    """As its last reading of the DUT was taken, unless it says so itself."""
    entries = conductor.journal.entries
    requests = (entries[n - entries[0]["n"]].get("request", {}) for n in sorted(row.evidence))
    poses = [each["pose"] for each in requests if each.get("pose") and each["dut"] != "off"]
    return row.but(pose=Pose(**poses[-1])) if poses and row.pose is None else row


def _uses(conductor: Conductor, step: Step, last_day: date) -> set[tuple[str, date]]:
    """Each instrument, with each day on which it measured: a run may be resumed weeks later."""
    done = conductor.finished.get(step.key)
    days = {datetime.fromisoformat(each["time"]).date() for each in (done.answers if done else ())}
    return {(role, day) for role in step.roles for day in days or {last_day}}


def _assessed(
    conductor: Conductor, row: Result, steps: Sequence[Step], findings: Sequence[Finding]
) -> Result:
    bench = conductor.campaign.bench
    if not bench.lab.uncertainty and bench.lab.decision_rule == "simple":
        return row
    row = assessed(row, _chain(conductor, row, steps), bench)
    if bench.lab.decision_rule == "simple" or row.verdict != Verdict.PASS:
        return row
    # A row shows its highest finding, but a lower one may come from a less certain path.
    for part in findings:
        if isinstance(part, Result) and part.evidence and _feeds(part, row):
            guarded = assessed(part, _chain(conductor, part, steps), bench)
            if guarded.verdict != part.verdict:
                return row.inconclusive(*guarded.remarks)
    return row


def _feeds(part: Result, row: Result) -> bool:
    if row.conditions.port is None:
        part = part.but(conditions=part.conditions.model_copy(update={"port": None}))
    return part.identity == row.identity


def _chain(conductor: Conductor, row: Result, steps: Sequence[Step]) -> Chain:
    """By the row's evidence; where it names none, by the steps that could have given it."""
    entries = conductor.journal.entries
    requests = [entries[n - 1].get("request", {}) for n in row.evidence if 0 < n <= len(entries)]
    own = [step for step in steps if any(_feeds(each, row) for each in step.expects)] or steps
    if not requests:
        requests = [{"role": role, **step.setup.as_json()} for step in own for role in step.roles]
    # These are set for a reading, but give no answer of their own.
    requests += [{"role": "generator"} for each in requests if each.get("tone")]
    requests += ({"role": role} for step in own for role in step.roles if role in _SILENT_ROLES)
    return Chain.of(*([each.get(key) for each in requests] for key in ("role", "path", "source")))


def _dut(campaign: Campaign) -> DutRecord:
    dut = campaign.subject.dut
    rated = {"mean": dut.rated_mean_power, "peak": dut.rated_peak_power}
    fields = {key: value for key, value in dut if key in DutRecord.model_fields}
    fields["serial"] = campaign.subject.options.serial or dut.serial
    fields["photographs"] = tuple(PhotographRecord(**dict(each)) for each in dut.photographs)
    return DutRecord(
        antenna_gain_dbi=_gain_dbi(dut.antenna_gain, campaign.subject.standard.band),
        burst_length_s=dut.burst.length_s if dut.burst else None,
        burst_period_s=dut.burst.period_s if dut.burst else None,
        burst_starts_s=dut.burst.starts_s if dut.burst else (),
        pulse_width_s=dut.pulse.width_s if dut.pulse else None,
        pulse_period_s=dut.pulse.period_s if dut.pulse else None,
        chirp_bandwidth_hz=dut.chirp.bandwidth_hz if dut.chirp else None,
        chirp_time_s=dut.chirp.time_s if dut.chirp else None,
        rated_powers={kind: (power.dbm, power.unit) for kind, power in rated.items() if power},
        **fields,
    )


def _gain_dbi(gain: Correction | None, band: Band) -> tuple[float, float] | None:
    known = band.overlap(gain.coverage) if gain else None
    if gain is None or known is None:
        return None
    tabulated_hz = (hz for table in gain.tables for hz in table.frequencies_hz.tolist())
    gains_dbi = gain.over([*known.edges_hz, *filter(known.holds, tabulated_hz)])
    return float(gains_dbi.min()), float(gains_dbi.max())


def _reference_antenna(campaign: Campaign) -> Asset | None:
    antenna = campaign.bench.reference_antenna
    if antenna is None or all(each.source != "reference-antenna" for each in campaign.cablings):
        return None
    return Asset(**{key: value for key, value in antenna if key in Asset.model_fields and value})


def _instruments(conductor: Conductor, last_day: date) -> Iterator[InstrumentRecord]:
    uses = {use for step in conductor.campaign.steps for use in _uses(conductor, step, last_day)}
    for role, found in conductor.instruments.items():
        entry = conductor.campaign.bench.instruments[role]
        yield InstrumentRecord(
            role=role,
            driver=found["driver"],
            resource=entry.resource,
            calibrated=entry.calibrated,
            calibrated_by=entry.calibrated_by,
            valid_through=valid_through(role, entry),
            calibration_type=entry.calibration_type,
            calibration_certificate=entry.calibration_certificate,
            calibration_reference=entry.calibration_reference,
            in_second_year=any(in_second_year(role, entry, day) for by, day in uses if by == role),
            selftest=found.get("selftest"),
            **found["identity"],
        )


def _path(path: SignalPath) -> PathRecord:
    usable = path.usable
    return PathRecord(
        name=path.name,
        description=path.description,
        instrument=path.instrument,
        range_hz=path.range.edges_hz,
        loss_db=usable and (path.loss.at(usable.low_hz), path.loss.at(usable.high_hz)),
        amplified=path.amplified,
        mixer_band=path.mixer.band if path.mixer else None,
        detector=path.detector is not None,
        distance_m=path.radiated.distance_m if path.radiated else None,
        parts=path.parts,
    )


def _procedure(
    conductor: Conductor, procedure: Procedure[Any], results: Sequence[Result]
) -> ProcedureRecord:
    steps = conductor.campaign.steps_of(procedure)
    rows = [row for row in results if row.procedure == procedure.name]
    setups, rulings = tuple(_setups(steps)), procedure.rulings_used()
    return ProcedureRecord(
        name=procedure.name,
        title=procedure.title,
        clause=procedure.spec.clause,
        paths=tuple(dict.fromkeys(setup.path for setup in setups)),
        rulings=rulings if procedure.standard.is_japanese else uncited(rulings),
        setups=setups,
        circumstances=tuple(circumstances(procedure, steps, rows, conductor.memory)),
        confined=bool(procedure.subject.options.band_hz) and isinstance(procedure, MaskChapter),
    )


def _setups(steps: Sequence[Step]) -> Iterator[SetupRecord]:
    used: dict[tuple[str, str], tuple[list[str], list[str]]] = {}
    for step in steps:
        if cabling := step.setup.cabling:
            ports, roles = used.setdefault((cabling.path, cabling.source), ([], []))
            ports += [cabling.port] if cabling.port else []
            roles += step.roles
    for (path, source), lists in used.items():
        each_port, each_role = (tuple(dict.fromkeys(names)) for names in lists)
        yield SetupRecord(path=path, source=source, ports=each_port, roles=each_role)


def _omitted(campaign: Campaign) -> Iterator[str]:
    chosen = {procedure.name for procedure in campaign.procedures}
    for name, table in campaign.subject.standard.procedures.items():
        if name not in chosen and not table.get("on_request"):
            yield name


def _selftest_failures(instruments: Sequence[InstrumentRecord]) -> Iterator[Note]:
    for each in instruments:
        if each.selftest and each.selftest.outcome == "failed":
            yield note(
                "The analyzer failed its self-test on {day}: {checks}. Its readings may be wrong. "
                "Correct the cause, and run 'certify bench selftest' again.",
                day=each.selftest.day,
                checks=", ".join(each.selftest.failed),
            )


def _variables(campaign: Campaign) -> Iterator[Note]:
    """A result holds only for the settings, such as the power, that the DUT was given."""
    dut = campaign.subject.dut
    if used := variables_used(dut) if dut.control else dut.variables:
        text = ", ".join(f"{name} = {value}" for name, value in used.items())
        yield note("The DUT was controlled with these variables: {text}.", text=text)


def _room(options: Options) -> Iterator[Note]:
    if options.temperature_c is None:
        yield note("The room's temperature was not recorded.")
    if options.humidity_percent is None:
        yield note("The room's humidity was not recorded.")
    yield from options.room_faults


def _notices(conductor: Conductor) -> Iterator[Note]:
    for entry in conductor.journal.entries:
        if entry["kind"] == "notice":
            yield Note.model_validate(entry["message"])


def _sweeps(conductor: Conductor) -> Iterator[SweepRecord]:
    """Repeats of one sweep, as in a max hold, make one row."""
    for step in conductor.campaign.steps:
        rows: list[dict[str, Any]] = []
        previous = None
        done = conductor.finished.get(step.key)
        for answer in done.answers if done else ():
            request, values = answer["request"], answer["values"]
            if "sweep" not in values:
                continue
            if (request, values) != previous:
                where = {"path": request["path"], "dut_state": request["dut"]}
                rows.append(values["sweep"] | values["front_end"] | where)
                rows[-1] |= {"count": 0, "evidence": ()}
            rows[-1]["count"] += values["sweep"]["count"]
            rows[-1]["evidence"] += (answer["n"],)
            previous = request, values
        for row in rows:
            yield SweepRecord(procedure=step.procedure, conditions=step.conditions, **row)

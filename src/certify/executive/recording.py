"""Draws up the record of a run from what its steps found."""

from collections.abc import Iterator
from datetime import date, datetime
from importlib import metadata
from typing import Any

from certify.bench.calibration import calibration_doubt
from certify.executive.campaign import Campaign
from certify.executive.conductor import Conductor
from certify.model.figures import Figure
from certify.model.notes import Note, distinct, note
from certify.model.record import (
    DutRecord,
    InstrumentRecord,
    Options,
    PathRecord,
    ProcedureRecord,
    Record,
    StandardRecord,
    SweepRecord,
)
from certify.model.results import Result, Verdict, worst
from certify.procedures.base import Finding, Procedure

# The test method's room (1.1).
_TEMPERATURE_C = (5.0, 35.0)
_HUMIDITY_PERCENT = (45.0, 85.0)


def draw_up(conductor: Conductor, error: str | None) -> tuple[Record, list[Figure]]:
    campaign, entries = conductor.campaign, conductor.journal.entries
    subject = campaign.subject
    started, finished = (datetime.fromisoformat(entries[at]["time"]) for at in (0, -1))
    results: list[Result] = []
    figures: list[Figure] = []
    for procedure in campaign.procedures:
        rows, plots = _conclude(conductor, procedure, finished.date())
        results += rows
        figures += plots
    complete = all(step.key in conductor.finished for step in campaign.steps)
    verdict = worst(result.verdict for result in results if result.verdict != Verdict.INFO)
    instruments = tuple(_instruments(conductor))
    paths = {cabling.path: campaign.bench.path(cabling.path) for cabling in campaign.cablings}
    record = Record(
        verdict=verdict if complete and not error else Verdict.ERROR,
        simulated=bool(campaign.bench.simulation) or any(each.simulated for each in instruments),
        bench_time_s=conductor.journal.bench_time_s,
        complete=complete,
        error=error,
        version=entries[0]["version"],
        started=started,
        finished=finished,
        options=subject.options,
        dut=_dut(campaign),
        standard=StandardRecord(
            band_hz=subject.standard.band.edges_hz,
            **{k: v for k, v in subject.standard if k in StandardRecord.model_fields},
        ),
        bench=campaign.bench.name,
        instruments=instruments,
        paths=tuple(
            PathRecord(
                name=path.name,
                description=path.description,
                instrument=path.instrument,
                range_hz=path.range.edges_hz,
            )
            for path in paths.values()
        ),
        procedures=tuple(_procedure(campaign, each) for each in campaign.procedures),
        remarks=distinct(*_room(subject.options), *_notices(conductor)),
        results=tuple(results),
        sweeps=tuple(_sweeps(conductor)),
    )
    return record, figures


def version() -> str:
    return metadata.version("rf-certify")


def _conclude(
    conductor: Conductor, procedure: Procedure[Any], day: date
) -> tuple[list[Result], list[Figure]]:
    campaign = conductor.campaign
    steps = [step for step in campaign.steps if step.procedure == procedure.name]
    findings: list[Finding] = []
    for step in steps:
        done = conductor.finished.get(step.key)
        found = done.findings if done else []
        delivered = {each.identity for each in found if isinstance(each, Result)}
        owed = [row for row in step.expects if row.identity not in delivered]
        findings += [*found, *(row.noting(note("Not measured in full.")) for row in owed)]
    rows, figures = procedure.conclude(findings)
    if any(not step.expects and step.key not in conductor.finished for step in steps):
        rows = [row.unproven(note("The run stopped before this was confirmed.")) for row in rows]
    if campaign.subject.options.purpose != "precompliance":
        used = {role for step in steps for role in step.roles}
        doubts = [calibration_doubt(campaign.bench, role, day) for role in sorted(used)]
        rows = [row.doubted(*filter(None, doubts)) for row in rows]
    conditions = list(dict.fromkeys(row.conditions for row in rows))
    rows.sort(key=lambda row: (conditions.index(row.conditions), row.band_hz or (0.0, 0.0)))
    return rows, figures


def _dut(campaign: Campaign) -> DutRecord:
    dut = campaign.subject.dut
    return DutRecord(
        burst_length_s=dut.burst.length_s if dut.burst else None,
        burst_period_s=dut.burst.period_s if dut.burst else None,
        **{key: value for key, value in dut if key in DutRecord.model_fields},
    )


def _instruments(conductor: Conductor) -> Iterator[InstrumentRecord]:
    for role, found in conductor.instruments.items():
        entry = conductor.campaign.bench.instruments[role]
        yield InstrumentRecord(
            role=role,
            driver=found["driver"],
            resource=entry.resource,
            calibrated=entry.calibrated,
            calibrated_by=entry.calibrated_by,
            valid_through=entry.valid_through,
            **found["identity"],
        )


def _procedure(campaign: Campaign, procedure: Procedure[Any]) -> ProcedureRecord:
    cablings = [step.setup.cabling for step in campaign.steps if step.procedure == procedure.name]
    return ProcedureRecord(
        name=procedure.name,
        title=procedure.title,
        clause=procedure.spec.clause,
        paths=tuple(dict.fromkeys(cabling.path for cabling in cablings if cabling)),
        rulings=procedure.rulings_used(),
    )


def _room(options: Options) -> Iterator[Note]:
    if options.temperature_c is None:
        yield note("The room's temperature was not recorded (--temperature).")
    elif not _TEMPERATURE_C[0] <= options.temperature_c <= _TEMPERATURE_C[1]:
        yield note("The room's temperature was outside the method's 5 to 35 °C.")
    if options.humidity_percent is None:
        yield note("The room's humidity was not recorded (--humidity).")
    elif not _HUMIDITY_PERCENT[0] <= options.humidity_percent <= _HUMIDITY_PERCENT[1]:
        yield note("The room's humidity was outside the method's 45 to 85 %.")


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

"""What a report is of: one run or several of one device, as a single record."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any, TypeVar

from certify.model.bands import Band
from certify.model.notes import distinct
from certify.model.record import Record
from certify.model.results import Conditions, RecordModel, Result, Verdict, worst
from certify.reports.replacement import Replaced, standing_and_replaced

Item = TypeVar("Item")


class Untested(RecordModel):
    """All of a test, or only what lies under these conditions or outside these ranges."""

    procedure: str
    conditions: Conditions | None = None
    outside: tuple[Band, ...] = ()


class Job(Record):
    """Its `results` are those that stand. What cannot be joined is that of its last run."""

    runs: tuple[Record, ...]
    replaced: tuple[Replaced, ...] = ()
    untested: tuple[Untested, ...] = ()
    issued: date
    # The file whose paperwork was added after the test.
    particulars: str = ""

    @classmethod
    def of(cls, record: Record) -> "Job":
        return record if isinstance(record, cls) else cls.joining([record])

    @classmethod
    def joining(cls, runs: Sequence[Record]) -> "Job":
        """`runs` are in the order in which they were measured."""
        fields: dict[str, Any] = dict(runs[-1]) | (_joined(runs) if len(runs) > 1 else {})
        untested = tuple(_untested(runs, fields["omitted"]))
        return cls.model_construct(
            **fields, runs=tuple(runs), untested=untested, issued=date.today()
        )

    def runs_behind(self, rows: Iterable[Result]) -> list[int]:
        return sorted({row.run for row in rows})


def _joined(runs: Sequence[Record]) -> dict[str, Any]:
    results, replaced = standing_and_replaced(runs)
    last, numbers = runs[-1], _each_once(run.report_number for run in runs)
    digest = hashlib.sha256(" ".join(run.digest for run in runs).encode()).hexdigest()
    purposes = {run.options.purpose for run in runs}
    purpose = next(each for each in ("precompliance", "design", "unit") if each in purposes)
    procedures = {each.name: each for run in runs for each in run.procedures}
    photographs = _each_once(each for run in runs for each in run.dut.photographs)
    return {
        "verdict": worst(row.verdict for row in results if row.verdict != Verdict.INFO),
        "results": tuple(results),
        "replaced": tuple(replaced),
        "digest": digest,
        # A number that the lab gave to every run is the job's. Any other names one run's report.
        "report_number": numbers[0] if len(numbers) == 1 else f"{last.report_number}-{digest[:4]}",
        "started": runs[0].started,
        "finished": max(run.finished for run in runs),
        "bench_time_s": sum(run.bench_time_s for run in runs),
        "from_saved_traces": any(run.from_saved_traces for run in runs),
        "lists_departures": all(run.lists_departures for run in runs),
        "options": last.options.model_copy(update={"purpose": purpose, "band_hz": None}),
        "dut": last.dut.model_copy(update={"photographs": photographs}),
        "instruments": _each_once(each for run in runs for each in run.instruments),
        "paths": _each_once(each for run in runs for each in run.paths),
        "procedures": tuple(procedures.values()),
        "omitted": tuple(
            name
            for name in _each_once(x for run in runs for x in run.omitted)
            if name not in procedures
        ),
        "remarks": distinct(*(each for run in runs for each in run.remarks)),
        "sweeps": tuple(each for run in runs for each in run.sweeps),
    }


def _each_once(items: Iterable[Item]) -> tuple[Item, ...]:
    return tuple(dict.fromkeys(items))


def _untested(runs: Sequence[Record], omitted: Sequence[str]) -> Iterator[Untested]:
    """A channel or a voltage that any run tested is owed by every test."""
    yield from (Untested(procedure=name) for name in omitted)
    # For each test and conditions: the range of each run, or None for all of it.
    searched: dict[str, dict[Conditions, list[Band | None]]] = {}
    for run in runs:
        confined = {each.name for each in run.procedures if each.confined}
        asked = run.options.band_hz and Band(*run.options.band_hz)
        for name, where in _each_once((row.procedure, row.conditions) for row in run.results):
            if where.channel_hz:
                where = Conditions(channel_hz=where.channel_hz, supply_v=where.supply_v)
                ranges = searched.setdefault(name, {}).setdefault(where, [])
                ranges.append(asked if name in confined else None)
    tested = [where for each in searched.values() for where in each]
    owed = [
        Conditions(channel_hz=channel_hz, supply_v=supply_v)
        for channel_hz in _each_once(each.channel_hz for each in tested)
        for supply_v in _each_once(each.supply_v for each in tested)
    ]
    for name, done in searched.items():
        for where in owed:
            ranges = done.get(where, [])
            if None not in ranges and (ranges or len(runs) > 1):
                outside = tuple(sorted(set(filter(None, ranges))))
                yield Untested(procedure=name, conditions=where, outside=outside)

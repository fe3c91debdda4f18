"""What every procedure is made of: declared steps, their findings, and a conclusion."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, ClassVar, Generic, TypeVar

from certify.bench.bench import Bench, Memory
from certify.bench.ranging import Carrier
from certify.errors import InputError, suggestion
from certify.formats.config.validation import validate
from certify.instruments.roles import AnalyzerAbilities
from certify.measurements.subject import Subject
from certify.measurements.trace_log import TraceLog
from certify.measurements.traces import Traces
from certify.measurements.uncited import uncited_row
from certify.model.base import FileModel
from certify.model.dut import DutState
from certify.model.figures import Figure, Series, merged_figures
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.results import Conditions, Result, Verdict, combined, merged
from certify.model.setup import Cabling, Operation, Setup, Source
from certify.model.stimulus import Pose


@dataclass(frozen=True)
class Caveat:
    """Applies to every row of the procedure under the step's conditions."""

    conditions: Conditions
    reason: Note
    withdraws_pass: bool = True
    withdraws_fail: bool = False
    # Where given, it applies only to rows whose quantity begins so.
    quantity: str = ""

    def applied_to(self, row: Result) -> Result:
        if row.conditions != self.conditions or not row.quantity.startswith(self.quantity):
            return row
        withdrawn = self.withdraws_fail if row.verdict == Verdict.FAIL else self.withdraws_pass
        return row.doubted(self.reason) if withdrawn else row.noting(self.reason)


Finding = Result | Figure | Caveat


class Stage(IntEnum):
    """Steps run stage by stage, and within a stage path by path."""

    BENCH_CHECK = 0
    DUT_ANTENNA = 1
    REFERENCE_ANTENNA = 2
    OPENING = 3
    MAIN = 4
    CLOSING = 5
    LEVEL_CHECK = 6
    CALCULATION = 7

    @property
    def by_port(self) -> bool:
        """The DUT's own stages are gone through for one port after another."""
        return Stage.OPENING <= self <= Stage.CLOSING


@dataclass(frozen=True)
class Step:
    """The unit of planning and of resuming: one measurement on one cabling."""

    procedure: str
    title: Note
    conditions: Conditions
    setup: Setup
    measure: Callable[[Bench], Iterable[Finding]]
    # Rows that this step owes. One that it does not deliver stays ERROR.
    expects: tuple[Result, ...] = ()
    expected_s: float = 0.0
    stage: Stage = Stage.MAIN
    roles: tuple[str, ...] = ("analyzer",)
    # What it moves: "turntable", "mast", or the "DUT" itself. Without a motor, that takes hands.
    moves: tuple[str, ...] = ()
    # What the plan can already say against it.
    warnings: tuple[Note, ...] = ()
    # It gathers traces. What it finds is news for now: the report judges all traces together.
    judged: bool = False
    searches_directions: bool = False

    def warning_of(self, *warnings: Note) -> "Step":
        return replace(self, warnings=(*self.warnings, *warnings))

    @property
    def key(self) -> str:
        where = (self.conditions.channel_hz, self.conditions.port, self.conditions.supply_v)
        return "|".join(map(str, (self.procedure, self.title, *where)))


class Spec(FileModel):
    """A procedure's table in a standard file."""

    script: str
    clause: str = ""
    source: str
    # Left out of `all`, as a check of the bench is.
    on_request: bool = False


SpecT = TypeVar("SpecT", bound=Spec)


class Procedure(ABC, Generic[SpecT]):
    """Deterministic: given the same answers from the bench, it asks the same questions."""

    spec_model: ClassVar[type[Spec]]
    title: Note
    # The DUT's mode for this chapter, in the operator's prompt.
    mode: ClassVar[Note | None] = None
    rulings: ClassVar[tuple[Note, ...]] = ()
    # Raised whenever it would ask the bench other questions, or judge the answers otherwise.
    revision: ClassVar[int] = 1
    # Whether its results depend on when an FMCW sensor's RF is on.
    needs_ramps: ClassVar[bool] = False
    # Over the air, whether it judges the level of the wanted emission.
    needs_main_beam: ClassVar[bool] = False

    def __init__(self, name: str, subject: Subject) -> None:
        self.name = name
        self.subject = subject
        self.dut = subject.dut
        self.standard = subject.standard
        table, file = self.standard.procedures[name], self.standard.file
        spec: Any = validate(self.spec_model, table, file, under=f"procedures.{name}")
        self.spec: SpecT = spec

    @abstractmethod
    def steps(self) -> Iterator[Step]:
        """Touches no instrument."""

    def conclude(self, findings: Sequence[Finding]) -> tuple[list[Result], list[Figure]]:
        rows = merged(each for each in findings if isinstance(each, Result))
        for caveat in (each for each in findings if isinstance(each, Caveat)):
            rows = [caveat.applied_to(row) for row in rows]
        rows = rows if self.standard.is_japanese else list(map(uncited_row, rows))
        figures = merged_figures(each for each in findings if isinstance(each, Figure))
        return [*rows, *self._across_ports(rows)], figures

    @property
    def judges_traces(self) -> bool:
        """Whether its rows come from `judged_again`, and not from its steps."""
        return False

    def judged_again(self, memory: Memory, conditions: Conditions) -> list[Finding]:
        """What all the traces of its `judged` steps show."""
        return []

    def traces(self, memory: Memory, conditions: Conditions) -> Traces:
        return TraceLog.of(memory).traces(self.subject, memory, [self.name], conditions)

    def analyzer_warnings(self, analyzer: AnalyzerAbilities | None) -> list[Note]:
        """What this analyzer cannot measure. With None, it is not known yet which it is."""
        return []

    def rulings_used(self) -> tuple[Note, ...]:
        return self.rulings

    def combine_ports(self, rows: Sequence[Result]) -> Result | None:
        """One row from the same row of every port. Unless a chapter says otherwise, the worst."""
        return combined(rows)

    def _across_ports(self, rows: Sequence[Result]) -> Iterator[Result]:
        groups: dict[tuple[object, ...], list[Result]] = {}
        for row in rows:
            if row.conditions.port is not None:
                portless = row.but(conditions=row.conditions.model_copy(update={"port": None}))
                groups.setdefault(portless.identity, []).append(portless)
        for group in groups.values():
            if len(group) > 1 and (together := self.combine_ports(group)):
                yield together

    def row(self, quantity: str, unit: str, conditions: Conditions, **fields: Any) -> Result:
        """A row yet to be measured."""
        source = fields.pop("source", None) or self.spec.source
        if source not in self.standard.sources:
            raise InputError(
                f"{self.standard.file}: procedures.{self.name}: the source '{source}' is not "
                f"under [sources]. {suggestion(source, self.standard.sources)}"
            )
        fields.setdefault("clause", self.spec.clause)
        return Result(
            procedure=self.name,
            quantity=quantity,
            unit=unit,
            conditions=conditions,
            source=source,
            **fields,
        )

    def carrier(self, conditions: Conditions) -> Carrier:
        return Carrier.declared(self.dut, conditions.channel_hz or self.dut.channels_hz[0])

    def setup(
        self,
        conditions: Conditions,
        path: SignalPath,
        state: DutState = "transmit",
        source: Source = "dut",
    ) -> Setup:
        port, switched = (
            conditions.port if self.dut.ports else None,
            self.subject.switched_on(conditions),
        )
        operation = Operation(state, conditions.channel_hz, switched, self.name, self.mode)
        polarization = self.subject.polarizations(conditions)[0]
        return Setup(
            Cabling(path.name, port if source in ("dut", "dut-antenna") else None, source),
            Operation() if state == "off" else operation,
            # The DUT is not part of these set-ups, so its supply is left as it is.
            None if source in ("generator", "reference-antenna") else conditions.supply_v,
            pose=Pose(polarization=polarization) if path.radiated else None,
            dut=self.dut,
            supply_varies=len(self.subject.supplies_v) > 1,
        )

    def moves(self, conditions: Conditions) -> tuple[str, ...]:
        """What a step over the air has to move, unless it says so itself."""
        return ("mast",) if self.subject.polarizations(conditions) == ("H",) else ()

    def figure(
        self, title: Note, conditions: Conditions, x_unit: Any, y_unit: str, *lines: Series
    ) -> Figure:
        return Figure(
            procedure=self.name,
            title=title,
            conditions=conditions,
            x_unit=x_unit,
            y_unit=y_unit,
            series=lines,
        )

    def calculation(
        self,
        title: Note,
        conditions: Conditions,
        rows: Sequence[Result],
        work: Callable[[Bench], Iterable[Finding]],
    ) -> Step:
        """A step that needs no instrument, taken when all else is measured."""
        idle = Setup(None, Operation(), None)
        stage = Stage.CALCULATION
        return Step(self.name, title, conditions, idle, work, tuple(rows), stage=stage, roles=())

    def impossible(self, conditions: Conditions, rows: Sequence[Result], reason: Note) -> Step:
        """Stands in for a step that this bench cannot do."""
        findings: list[Finding] = [row.inconclusive(reason) for row in rows]
        findings = findings or [Caveat(conditions, reason)]
        title = note("Cannot be measured: {reason}", reason=reason)
        return self.calculation(title, conditions, rows, lambda bench: findings).warning_of(reason)

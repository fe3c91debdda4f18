"""Everything that a run needs, loaded and checked before any instrument is touched."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from certify.bench.calibration import calibration_notes
from certify.bench.control.lines import commands_for, variables_used
from certify.bench.control.protocols import check_operations, control_on
from certify.bench.control.switching import load_plugin
from certify.bench.switch import needs_hands
from certify.errors import InputError, suggestion
from certify.executive.markets import for_market
from certify.executive.ordering import in_cabling_order
from certify.executive.plausibility.check import bench_slips, dut_slips, refuse
from certify.executive.plausibility.slip import Slip
from certify.formats.config.loading import LoadedDut, load_bench, load_dut, load_standard_of
from certify.formats.inputs import InputFiles
from certify.instruments.profiles import named_profile
from certify.instruments.roles import AnalyzerAbilities
from certify.instruments.switches import check_switch_lines
from certify.instruments.transport import check_resource_name
from certify.measurements.emissions.chapter import MaskChapter
from certify.measurements.procedure import Procedure, Step
from certify.measurements.subject import Subject
from certify.model.bench import IN_PROCESS, BenchFile
from certify.model.control import Control
from certify.model.notes import Note, distinct
from certify.model.record import Options
from certify.model.setup import Cabling
from certify.model.warning_groups import WarningGroup, grouped
from certify.procedures.registry import procedures_for

MAX_STEPS = 20_000


@dataclass(frozen=True)
class Campaign:
    files: InputFiles
    loaded: LoadedDut
    subject: Subject
    procedures: list[Procedure[Any]]
    steps: list[Step]

    @classmethod
    def load(cls, files: InputFiles, dut: Path, bench: Path, options: Options) -> "Campaign":
        loaded = load_dut(files, dut, options.variables)
        if loaded.dut.control and not files.archived:
            for name in options.variables.keys() - variables_used(loaded.dut).keys():
                raise InputError(
                    f"{loaded.path}: variables: no control line holds {{{name}}}, so setting it "
                    "would change nothing. Put it into the line that sets the DUT."
                )
        standard = load_standard_of(files, loaded)
        loaded = replace(loaded, dut=for_market(loaded.dut, standard))
        if not standard.is_japanese:
            options = options.model_copy(update={"purpose": "precompliance"})
        for name in loaded.dut.modes:
            if name not in standard.procedures:
                remedy = suggestion(name, standard.procedures)
                raise InputError(f"{loaded.path}: modes: no procedure '{name}'. {remedy}")
        subject = Subject(loaded.dut, loaded.path, standard, load_bench(files, bench), options)
        # A run folder must open whatever it holds. There a slip withdraws verdicts instead.
        if not files.archived:
            refuse(dut_slips(subject.dut, standard), loaded.path)
            refuse(bench_slips(subject.bench), files.files["bench"].path)
        procedures = procedures_for(subject)
        if options.band_hz and not any(isinstance(each, MaskChapter) for each in procedures):
            raise InputError(
                "--band confines spurious, receiver and cabinet, and none of them is asked for. "
                "Add one to --procedure, or leave out --band."
            )
        planned = (_completed(step, each) for each in procedures for step in each.steps())
        steps = list(islice(planned, MAX_STEPS + 1))
        if len(steps) > MAX_STEPS:
            raise InputError(
                f"{loaded.path}: the campaign has more than {MAX_STEPS} steps, the most that a "
                "run takes. Run fewer procedures or ports at a time."
            )
        steps = _with_warm_up(in_cabling_order(steps), loaded.dut.warm_up_s)
        return cls(files, loaded, subject, procedures, steps)

    @property
    def bench(self) -> BenchFile:
        return self.subject.bench

    @cached_property
    def slips(self) -> tuple[Slip, ...]:
        return *dut_slips(self.subject.dut, self.subject.standard), *bench_slips(self.bench)

    @property
    def roles(self) -> list[str]:
        needed = {role for step in self.steps for role in step.roles}
        return [role for role in self.bench.instruments if role in needed]

    @property
    def cablings(self) -> list[Cabling]:
        """In the order that they are made."""
        wanted = [step.setup.cabling for step in self.steps if step.setup.cabling]
        return [now for before, now in zip([None, *wanted], wanted, strict=False) if now != before]

    @property
    def by_hand(self) -> list[Cabling]:
        """The first cabling, and each later one that the switch cannot make by itself."""
        pairs = zip([None, *self.cablings], self.cablings, strict=False)
        return [now for before, now in pairs if needs_hands(self.bench, before, now)]

    @property
    def control(self) -> Control | None:
        return control_on(self.subject.dut, self.bench)

    @property
    def expected_s(self) -> float:
        return sum(step.expected_s for step in self.steps)

    def steps_of(self, procedure: Procedure[Any]) -> list[Step]:
        return [step for step in self.steps if step.procedure == procedure.name]

    def warnings(self) -> tuple[Note, ...]:
        """What this bench cannot measure, or may not be able to, and why."""
        warnings = [slip.note for slip in self.slips]
        warnings += [warning for step in self.steps for warning in step.warnings]
        if self.subject.options.purpose != "precompliance":
            for role in self.roles:
                warnings += calibration_notes(self.bench, role, date.today())
        return distinct(*warnings)

    def by_cause(self, warnings: tuple[Note, ...]) -> tuple[WarningGroup, ...]:
        return grouped(warnings, ((s.procedure, x) for s in self.steps for x in s.warnings))

    def analyzer_warnings(self, analyzer: AnalyzerAbilities | None) -> tuple[Note, ...]:
        return distinct(
            *(one for each in self.procedures for one in each.analyzer_warnings(analyzer))
        )

    def manual_tasks(self) -> list[str]:
        """What would need a person, each with the way to do without."""
        if self.bench.simulation:
            return []
        tasks = []
        if len(self.by_hand) > 1:
            paths = ", ".join(dict.fromkeys(f"'{each.path}'" for each in self.by_hand))
            tasks.append(f"re-cable {len(self.by_hand) - 1} times (paths {paths})")
        if self.subject.dut.control is None and self.cablings:
            tasks.append("switch the DUT (or add [control] to the DUT file)")
        setups = [step.setup for step in self.steps if step.setup.cabling]
        if any(each.supply_varies for each in setups) and not self.bench.has("supply"):
            tasks.append("set the supply's voltage (or add a supply to the bench file)")
        by_hand = {need for step in self.steps for need in step.moves if not self.bench.has(need)}
        if by_hand:
            tasks.append(f"move the {' and the '.join(sorted(by_hand))}")
        return tasks

    def check_runnable(self, has_operator: bool) -> None:
        check_instruments(self.bench, self.files.files["bench"].path)
        self._check_switch_inputs()
        if control := self.control:
            self._check_control(control)
        if not has_operator and (tasks := self.manual_tasks()):
            raise InputError(
                f"The run is unattended, but its plan needs a person to {' and to '.join(tasks)}. "
                "Nothing was measured."
            )

    def _check_switch_inputs(self) -> None:
        """A port that is left out would be measured through whichever input was set last."""
        inputs = self.bench.switch_inputs
        for cabling in self.cablings if inputs else ():
            path = self.bench.path(cabling.path)
            if path.switch and not path.radiated and cabling.port and not inputs.get(cabling.port):
                raise InputError(
                    f"{self.files.files['bench'].path}: switch_inputs: the DUT's port "
                    f"'{cabling.port}' is missing. Add the lines that select it."
                )

    def _check_control(self, control: Control) -> None:
        dut, operations = self.subject.dut, [step.setup.operation for step in self.steps]
        if control.resource:
            check_resource_name(control.resource, f"{self.loaded.path}: control.resource")
        try:
            check_operations(dut, control, operations)
        except ValueError as error:
            raise InputError(f"{self.loaded.path}: control: {error}") from None
        except InputError as error:
            raise InputError(f"{self.loaded.path}: {error}") from None
        if control.plugin:
            load_plugin(control.plugin)
        for step in () if control.plugin or control.protocol else self.steps:
            if not commands_for(dut, step.setup.operation):
                key = f"control.{step.setup.operation.state}"
                raise self.subject.missing(key, f"the procedure '{step.procedure}' needs it")


def _completed(step: Step, procedure: Procedure[Any]) -> Step:
    """With the instruments that its setup puts to work, and what it moves."""
    implied = ["supply"] if step.setup.supply_v else []
    if step.setup.cabling and procedure.subject.bench.path(step.setup.cabling.path).switch:
        implied += ["switch"]
    if step.setup.pose:
        implied += ["turntable", "mast"]
        step = replace(step, moves=step.moves or procedure.moves(step.conditions))
    return replace(step, roles=(*step.roles, *filter(procedure.subject.bench.has, implied)))


def _with_warm_up(steps: list[Step], warm_up_s: float) -> list[Step]:
    """The wait falls to the first step that runs the DUT."""
    first = next((step for step in steps if step.setup.operation.state != "off"), None)
    return [
        replace(step, expected_s=step.expected_s + warm_up_s) if step is first else step
        for step in steps
    ]


def runs_in_process(bench: BenchFile) -> bool:
    return bench.simulation is not None and bench.simulation.hands.startswith(IN_PROCESS)


def check_instruments(bench: BenchFile, path: Path) -> None:
    for role, entry in bench.instruments.items():
        if bench.has(role) and not runs_in_process(bench):
            check_resource_name(entry.resource, f"{path}: instruments.{role}.resource")
        try:
            if role == "switch":
                check_switch_lines(bench)
            elif entry.driver:
                named_profile(role, entry.driver)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

"""Works a study through, case by case."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from certify.coexistence.measured import measured_interferer
from certify.coexistence.printed import Comparison, compare
from certify.coexistence.run import Run
from certify.coexistence.scenario import Scenario
from certify.coexistence.solve import Solution, solve
from certify.coexistence.study import Case, Study
from certify.errors import InputError, suggestion
from certify.model.paths import LIGHT_M_PER_S


@dataclass(frozen=True)
class Outcome:
    name: str
    scenario: Scenario
    solution: Solution
    printed: tuple[Comparison, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Assessment:
    study: Study
    run: Run | None
    outcomes: tuple[Outcome, ...]

    @property
    def notes(self) -> list[str]:
        """What applies to every case is said once."""
        notes = [note for outcome in self.outcomes for note in outcome.notes]
        if self.run and not self.run.complete:
            notes.insert(0, "The run did not finish.")
        if self.run and self.run.simulated:
            notes.insert(0, "The run was simulated: these figures describe no real device.")
        return [*dict.fromkeys(notes), *self.study.notes]

    def as_json(self) -> dict[str, Any]:
        run = self.run
        return {
            "format": 1,
            "study": self.study.name,
            "title": self.study.title,
            "source": self.study.source,
            "run": run and {"file": run.file, "dut": run.dut.name, "simulated": run.simulated},
            "cases": [
                {
                    "name": outcome.name,
                    **asdict(outcome.solution),
                    "printed": [asdict(comparison) for comparison in outcome.printed],
                    "notes": outcome.notes,
                }
                for outcome in self.outcomes
            ],
            "notes": self.notes,
        }


def assess(
    study: Study,
    *,
    case: str | None = None,
    run: Run | None = None,
    density_per_km2: float | None = None,
) -> Assessment:
    if case is not None and case not in study.cases:
        raise InputError(f"{study.name} has no case '{case}'. {suggestion(case, study.cases)}")
    cases = study.cases if case is None else {case: study.cases[case]}
    if density_per_km2 is not None:
        cases = {name: _populated(each, density_per_km2) for name, each in cases.items()}
    return Assessment(study, run, tuple(_outcome(name, each, run) for name, each in cases.items()))


def _populated(case: Case, density_per_km2: float) -> Case:
    if case.population is None:
        raise InputError("--population-density: this study has no [population]. Leave it out.")
    if not 0 < density_per_km2 < math.inf:
        raise InputError("--population-density must be more than zero: give people per km2.")
    population = case.population.model_copy(update={"density_per_km2": density_per_km2})
    return case.model_copy(update={"population": population})


def _outcome(name: str, case: Case, run: Run | None) -> Outcome:
    notes: tuple[str, ...] = ()
    if run:
        measured = measured_interferer(case, run)
        case, notes = case.model_copy(update={"interferer": measured.interferer}), measured.notes
    solution = solve(case)
    if 0 < (solution.separation_m or 0) < LIGHT_M_PER_S / case.victim.frequency_hz:
        notes += ("A separation under one wavelength is rough: the formulas need the far field.",)
    # The printed figures belong to the report's interferer, not to a measured one.
    return Outcome(name, case, solution, () if run else compare(case.printed, solution), notes)

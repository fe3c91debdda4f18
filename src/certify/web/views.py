"""The model in the shapes that the pages draw."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from certify.bench.operator import Prompt
from certify.measurements.procedure import Procedure
from certify.model.bench import BenchFile
from certify.model.figures import Figure, Series, merged_figures
from certify.model.notes import Note, note
from certify.model.overlays import identity
from certify.model.paths import SignalPath
from certify.model.record import Language, ProcedureRecord
from certify.model.results import Result, Verdict, merged, worst
from certify.reports import display
from certify.reports.wording import say
from certify.web.job import Job

STATES = {
    "queued": note("Queued"),
    "running": note("Running"),
    "waiting": note("Needs you"),
    "stopping": note("Stopping"),
    "finished": note("Finished"),
    "interrupted": note("Interrupted"),
    "cancelled": note("Not started"),
    "damaged": note("Damaged"),
}
PURPOSES = {
    "unit": note("Certify one unit"),
    "design": note("Certify a design, with supply corners"),
    "precompliance": note("Pre-compliance, with no calibration needed"),
}
_SOURCES = {
    "generator": note("Signal generator"),
    "dut-antenna": note("Source, through the DUT's antenna"),
    "reference-antenna": note("Source, through the reference antenna"),
    "cabinet": note("DUT, with its ports terminated"),
}


@dataclass(frozen=True)
class Findings:
    results: list[Result]
    figures: list[Figure]
    latest: str | None = None

    @property
    def verdict(self) -> Verdict:
        return worst([Verdict.INFO, *(row.verdict for row in self.results)])

    @property
    def version(self) -> object:
        """Changes whenever what is shown does, and is quicker to write out."""
        return self.results, [len(line.x) for figure in self.figures for line in figure.series]


@dataclass(frozen=True)
class Cabling:
    """What a prompt asks to connect, from left to right."""

    source: Note
    path: SignalPath
    parts: list[str]
    instrument: Note


def findings_so_far(job: Job) -> Findings:
    """The latest trace comes first, so that it appears where the operator is looking."""
    steps = list(job.finished_steps)
    rows = merged(row for step in steps for row in step.findings)
    conditions = list(dict.fromkeys(row.conditions for row in rows))
    rows.sort(key=lambda row: (conditions.index(row.conditions), row.band_hz or (0.0, 0.0)))
    parts = [figure for step in steps for figure in step.figures]
    arrival = {identity(figure): number for number, figure in enumerate(parts)}
    figures = sorted(merged_figures(parts), key=lambda figure: -arrival[identity(figure)])
    return Findings(rows, figures, latest=parts[-1].procedure if parts else None)


def by_procedure(findings: Findings) -> dict[str, Findings]:
    names = [findings.latest] if findings.latest else []
    names += [each.procedure for each in findings.results]
    names += [each.procedure for each in findings.figures]
    return {
        name: Findings(
            [row for row in findings.results if row.procedure == name],
            [figure for figure in findings.figures if figure.procedure == name],
        )
        for name in dict.fromkeys(names)
    }


def by_conditions(rows: Iterable[Result]) -> list[tuple[str, list[Result]]]:
    groups = groupby(rows, lambda row: display.conditions_text(row.conditions))
    return [(conditions, list(group)) for conditions, group in groups]


def tightest(rows: Iterable[Result]) -> Result | None:
    """The row that most earned the verdict. Only margins in dB can be ranked among themselves."""

    def rank(row: Result) -> tuple[int, bool, float]:
        return -row.verdict.severity, not row.unit.startswith("dB"), row.margin or 0.0

    judged = [row for row in rows if row.margin is not None and row.verdict != Verdict.INFO]
    return min(judged, key=rank, default=None)


def cabling_of(prompt: Prompt, bench: BenchFile) -> Cabling | None:
    path = next((each for each in bench.paths if each.name == prompt.values.get("path")), None)
    if path is None:
        return None
    parts = [part.strip() for part in path.description.replace("、", ",").split(",")]
    device = note("{text}", text=f"DUT {prompt.values.get('port') or ''}".strip())
    return Cabling(
        _SOURCES.get(prompt.values.get("source", ""), device),
        path,
        list(filter(None, parts)) or [path.name],
        note("{instrument}", instrument=path.instrument.replace("_", " ")),
    )


def plot(
    figure: Figure, language: Language, series: Iterable[tuple[str, Series]] | None = None
) -> dict[str, Any]:
    """What plot.js draws. `series` gives each line the letter of its run, in a comparison."""
    lines = [("", line) for line in figure.series] if series is None else series
    return {
        "xUnit": figure.x_unit,
        "yUnit": figure.y_unit,
        "logX": figure.log_x,
        "series": [
            {
                "label": f"{run} {say(line.label, language)}".strip(),
                "style": line.style,
                "run": run,
                "x": line.x,
                "y": line.y,
            }
            for run, line in lines
        ],
    }


def titles_of(procedures: Iterable[Procedure[Any] | ProcedureRecord]) -> dict[str, Note]:
    return {each.name: each.title for each in procedures}

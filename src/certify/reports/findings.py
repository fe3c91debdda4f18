"""A section for each test: its set-up, results, plots, limits and rulings."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from certify.model.figures import Figure
from certify.model.notes import distinct
from certify.model.record import OWN_CRITERION, ProcedureRecord, SweepRecord
from certify.model.results import Conditions, Result, Verdict
from certify.reports import display
from certify.reports.band_plots import band_plots
from certify.reports.diagrams import Diagrams
from certify.reports.document import (
    Block,
    Column,
    Drawing,
    Facts,
    Heading,
    Items,
    Paragraph,
    Row,
    Section,
    Table,
    Writer,
)
from certify.reports.plots import render_pair, render_svg
from certify.reports.readings import Readings
from certify.reports.uncertainties import Uncertainties


class Findings(Writer):
    def rows_of(self, procedure: ProcedureRecord) -> list[Result]:
        return [row for row in self.record.results if row.procedure == procedure.name]

    def label(self, row: Result) -> str:
        label = self.say(display.quantity_label(row))
        return f"{label} (EIRP)" if row.reference == "eirp" and "EIRP" not in label else label

    def value(self, row: Result) -> str:
        if row.value is None:
            if row.basis == "declared" and row.verdict in (Verdict.INCONCLUSIVE, Verdict.ERROR):
                return self.say("not declared")
            words = {"declared": self.say("declared"), "waived": self.say("waived")}
            return words.get(row.basis, "–")
        shown = display.figures(row)
        return f"{display.NOISE_MARK * row.at_noise_floor}{shown.value} {shown.unit}".strip()

    def limit(self, row: Result) -> str:
        """In the result's unit, which it states where there is no result to do so."""
        shown = display.figures(row)
        unitless = row.value is None and shown.limit != "–"
        return f"{shown.limit} {shown.unit}".strip() if unitless else shown.limit

    def verdict(self, verdict: Verdict) -> str:
        return self.term(verdict.value)

    def noise_note(self) -> tuple[str, str]:
        return display.NOISE_MARK, self.say(display.AT_NOISE_FLOOR)

    def section(
        self, procedure: ProcedureRecord, figures: Sequence[Figure], budgets: Uncertainties
    ) -> Section:
        rows = self.rows_of(procedure)
        # As each run made the test, of those that have a result left in it.
        made = {
            number: each
            for number in self.job.runs_behind(rows) or range(len(self.job.runs))
            for each in self.job.runs[number].procedures
            if each.name == procedure.name
        }
        plots = [
            figure
            for figure in figures
            if figure.procedure == procedure.name and figure.run in made
            if any(line.y for line in figure.series)
        ]
        blocks = list(self._setting(made))
        stated = [row.conditions for row in rows] + [figure.conditions for figure in plots]
        for conditions in dict.fromkeys(stated):
            where, title = self._conditions(conditions, rows), self.say("Results")
            own = [row for row in rows if row.conditions == conditions]
            blocks.append(Heading(f"{title}: {where}" if where else title))
            blocks += self._results(own, budgets)
            blocks += Readings(self.job, self.language).blocks(own)
            blocks += self._plots([x for x in plots if x.conditions == conditions], own, where)
        if not rows:
            blocks.append(Paragraph(self.say("This test gave no result.")))
        if sources := list(self._sources(procedure)):
            blocks += [Heading(self.say("Source of the limits")), Items(sources)]
        if rulings := distinct(*(ruling for each in made.values() for ruling in each.rulings)):
            items = [("•", self.say(each)) for each in rulings]
            blocks += [Heading(self.say("How the method was read")), Items(items)]
        return Section(self.say(procedure.title), blocks, self._clause(procedure.clause))

    def _setting(self, made: Mapping[int, ProcedureRecord]) -> Iterator[Block]:
        of_runs = (
            (number, Facts([(self.say(name), self.say(text)) for name, text in each.circumstances]))
            for number, each in made.items()
        )
        if (facts := self.joined_facts(of_runs)).pairs:
            yield facts
        for number, each in made.items():
            if each.setups:
                diagram = Diagrams(self.job.runs[number], self.language).setup(each)
                yield Drawing(diagram, self._caption(self.say("Set-up"), self.run_name(number)))

    def _plots(
        self, figures: Sequence[Figure], rows: Sequence[Result], where: str
    ) -> Iterator[Drawing]:
        """Only what lies behind a result that stands."""
        for number in sorted({each.run for each in figures}):
            own = [row for row in rows if row.run == number]
            if rows and not own:
                continue
            run = self.run_name(number)
            if any(
                x.result.run == number and _same_table(x.result, own) for x in self.job.replaced
            ):
                run = self.say("{run}, in part replaced", run=run)
            standing_hz = {each.frequency_hz for row in own for each in row.readouts}
            sweeps = [x for x in self.job.runs[number].sweeps if _same_table(x, own)]
            bands, close_ups = list[Figure](), []
            for figure in (each for each in figures if each.run == number):
                if figure.behind_hz is None:
                    parts = list(band_plots(figure, own, sweeps))
                    bands += parts
                    if len(parts) != 1:
                        caption = self._caption(self.say(figure.title), where, run)
                        yield Drawing(render_svg(figure, self.language), caption)
                elif figure.behind_hz in standing_hz:
                    close_ups.append(figure)
            for title, panels in (
                (self.say("Each limit band"), bands),
                (self.say("The analyzer's traces behind each failing or near result"), close_ups),
            ):
                for at in range(0, len(panels), 2):
                    caption = "" if at else self._caption(title, where, run)
                    yield Drawing(render_pair(panels[at : at + 2], self.language), caption)

    def _clause(self, clause: str) -> str:
        numbered = clause[:1].isdigit() and not any(each.islower() for each in clause)
        if self.language == "ja":
            clause = re.sub(r"(\d) (\d+)\b", r"\1(\2)", clause) if numbered else clause
        return (
            self.say("Test method, clause {clause}", clause=clause)
            if numbered
            else self.term(clause)
        )

    @cached_property
    def _source_letters(self) -> dict[str, dict[str, str]]:
        """Where a test's limits have several sources, each row names its own by a letter."""
        letters: dict[str, dict[str, str]] = {}
        for row in self.record.results:
            own = letters.setdefault(row.procedure, {})
            own.setdefault(row.source, f"[{chr(ord('a') + len(own))}]")
        return {
            name: own if len(own) > 1 else dict.fromkeys(own, "") for name, own in letters.items()
        }

    def _caption(self, title: str, *where: str) -> str:
        return title + (f" ({' · '.join(filter(None, where))})" if any(where) else "")

    def _conditions(self, conditions: Conditions, rows: Sequence[Result]) -> str:
        together = conditions.port is None and any(row.conditions.port for row in rows)
        all_ports = self.say("all ports") if together and len(self.record.dut.ports) > 1 else ""
        return " · ".join(filter(None, (display.conditions_text(conditions), all_ports)))

    def result_columns(self, *, with_uncertainty: bool) -> list[Column]:
        say = self.say
        return [
            Column(say("Run no.")),
            Column(say("Band")),
            Column(say("Item"), "text"),
            Column(say("Frequency"), "number"),
            Column(say("Result"), "number"),
            *[Column(say("Uncertainty"), "number")] * with_uncertainty,
            Column(say("Limit"), "number"),
            Column(say("Margin"), "number"),
            Column(say("Verdict")),
        ]

    def _results(self, rows: Sequence[Result], budgets: Uncertainties) -> Iterator[Block]:
        if not rows:
            return
        say = self.say
        columns = self.result_columns(with_uncertainty=True)
        notes: dict[str, str] = {}
        yield Table(columns, [self._row(row, notes, budgets) for row in rows]).trimmed()
        items = [(marker, text) for text, marker in notes.items()]
        if any(row.at_noise_floor for row in rows):
            items.append(self.noise_note())
        if any(row.basis == "declared" for row in rows):
            items.append(("", say("What is marked as declared is the applicant's word.")))
        if items:
            yield Items(items)

    def _row(self, row: Result, notes: dict[str, str], budgets: Uncertainties) -> Row:
        shown = display.figures(row)
        remarks = [self.say(each) for each in row.remarks]
        more = display.details(_without_readout(row), self.language)
        if row.basis in ("declared", "waived"):
            # They are the row's substance, not a footnote to it.
            more, remarks = [*more, self.sentences(remarks)], []
        markers = [notes.setdefault(each, f"({len(notes) + 1})") for each in remarks]
        if row.basis == "calculated":
            more.insert(0, self.say("Calculated"))
        clauses = {each.name: each.clause for each in self.record.procedures}
        if row.clause and row.clause != clauses.get(row.procedure):
            more.append(self._clause(row.clause))
        cells = [
            str(row.run + 1) * (len(self.job.runs) > 1),
            display.band_text(row),
            " ".join(
                (self.label(row), *markers, self._source_letters[row.procedure][row.source])
            ).strip(),
            display.frequency_text(row),
            self.value(row),
            budgets.cell(row),
            self.limit(row),
            shown.margin,
            self.verdict(row.verdict),
        ]
        return Row(cells, " · ".join(more), row.verdict.value)

    def _sources(self, procedure: ProcedureRecord) -> Iterator[tuple[str, str]]:
        for key, letter in self._source_letters.get(procedure.name, {}).items():
            if key == OWN_CRITERION:
                yield letter or "•", self.say("certify's own criterion. It is not the law's.")
            elif source := self.record.standard.sources.get(key):
                title = self.own(source.title, source.title_ja)
                dated = self.say("{text}, as of {day}", text=title, day=source.as_of)
                yield letter or "•", dated if source.as_of else title

    def exceptions(self) -> Section | None:
        """All that rests on the applicant's word, in one place."""
        titles = {each.name: self.say(each.title) for each in self.record.procedures}
        rows = [row for row in self.record.results if row.basis in ("waived", "declared")]
        # A test that consists of declarations is its own list.
        mixed = {row.procedure for row in self.record.results if row.basis != "declared"}
        entries = dict.fromkeys(
            (
                titles[row.procedure],
                self.listed([display.band_text(row), self.label(row)]),
                self.value(row),
                self.sentences([self.say(each) for each in row.remarks]),
            )
            for row in rows
            if row.procedure in mixed
        )
        if not entries:
            return None
        columns = [
            Column(self.say("Test"), "text"),
            Column(self.say("Item"), "text"),
            Column(self.say("Basis")),
        ]
        table = Table(columns, [Row([*cells], reason) for *cells, reason in entries])
        intro = Paragraph(self.say("These items were not measured."))
        return Section(self.say("Waivers and declarations"), [intro, table])


def _same_table(item: Result | SweepRecord, rows: Sequence[Result]) -> bool:
    return any((x.procedure, x.conditions) == (item.procedure, item.conditions) for x in rows[:1])


def _without_readout(row: Result) -> Result:
    """Less what the table of readings shows of it."""
    if not row.readouts:
        return row
    return row.but(pose=None, details=tuple(x for x in row.details if x.name != "gain"))

"""The runs behind a report, the results that were replaced, and what is still untested."""

from certify.model.bands import Band
from certify.model.record import Record
from certify.reports import display
from certify.reports.document import Block, Column, Heading, Paragraph, Row, Section, Table
from certify.reports.findings import Findings
from certify.reports.job import Untested
from certify.reports.particulars import Particulars
from certify.reports.replacement import Replaced


class History(Findings):
    def overview(self) -> Section | None:
        if len(self.job.runs) < 2:
            return None
        rule = self.say(
            "A later result replaces the earlier one for the same test, range and conditions. "
            "Every other result stands as its run measured it."
        )
        blocks: list[Block] = [Paragraph(rule, small=True), self.runs()]
        if self.job.replaced:
            blocks += [Heading(self.say("Replaced results")), self.replaced()]
        return Section(self.say("Runs and re-tests"), blocks)

    def runs(self) -> Table:
        say = self.say
        columns = [
            Column(say("Run no.")),
            Column(say("Report no.")),
            Column(say("Tested")),
            Column(say("Label"), "text"),
            Column(say("Verdict")),
        ]
        return Table(columns, [self._run(*each) for each in enumerate(self.job.runs)]).trimmed()

    def _run(self, number: int, run: Record) -> Row:
        band = f" ({Band(*run.options.band_hz)})" if run.options.band_hz else ""
        tests = [self.test_name(each.name) + band * each.confined for each in run.procedures]
        cells = [
            str(number + 1),
            run.report_number,
            Particulars(run, self.language).period(),
            run.options.label,
            self.verdict(run.verdict),
        ]
        return Row(
            cells, f"{self.listed(tests)} · {self.say('Digest')} {run.digest}", run.verdict.value
        )

    def replaced(self) -> Table:
        columns = self.result_columns(with_uncertainty=False)
        return Table(columns, list(map(self._replaced, self.job.replaced))).trimmed()

    def _replaced(self, replaced: Replaced) -> Row:
        row, by = replaced.result, self.listed([str(each + 1) for each in replaced.by])
        cells = [
            str(row.run + 1),
            display.band_text(row),
            self.label(row),
            display.frequency_text(row),
            self.value(row),
            self.limit(row),
            display.figures(row).margin,
            self.verdict(row.verdict),
        ]
        how = self.say("Replaced by run {number}", number=by)
        if replaced.within:
            ranges = self.listed(list(map(str, replaced.within)))
            how = self.say("Replaced by run {number} in {ranges} only", number=by, ranges=ranges)
        more = (self.test_name(row.procedure), display.conditions_text(row.conditions), how)
        return Row(cells, " · ".join(filter(None, more)), row.verdict.value)

    def untested(self) -> list[str]:
        """The conditions of one test and range share an entry."""
        groups: dict[tuple[str, tuple[Band, ...]], list[Untested]] = {}
        for each in self.job.untested:
            groups.setdefault((each.procedure, each.outside), []).append(each)
        entries = []
        for (name, outside), group in groups.items():
            test = self.test_name(name)
            if outside:
                ranges = self.listed(list(map(str, outside)))
                test = self.say("{test} outside {ranges}", test=test, ranges=ranges)
            where = "; ".join(display.conditions_text(x.conditions) for x in group if x.conditions)
            entries.append(f"{test} ({where})" if where else test)
        return entries

"""The first page: the verdict, what was tested, each test's deciding result, and signatures."""

from collections.abc import Iterator, Sequence

from certify.model.record import ProcedureRecord
from certify.model.results import Result, Verdict, worst
from certify.reports import display
from certify.reports.departures import Departures
from certify.reports.document import (
    Block,
    Column,
    Facts,
    Items,
    Outcome,
    Paragraph,
    Row,
    Signatures,
    Table,
)
from certify.reports.findings import Findings
from certify.reports.history import History
from certify.reports.particulars import Particulars
from certify.reports.provenance import provenance


class Summary(Findings):
    def blocks(self) -> Iterator[Block]:
        yield self._outcome()
        yield self._facts()
        yield from self._tests()
        if not self.record.standard.is_japanese:
            yield from (*provenance(self), self._signatures())
            return
        yield self._signatures()
        statement = self.say(
            "This is a test report. Only a registered certification body issues a legal "
            "certificate. The results relate only to the unit tested, as it was received. "
            "Reproduce this report only in full unless the laboratory approves, and keep it with "
            "its run folder for ten years."
        )
        yield Paragraph(statement, small=True)

    def _outcome(self) -> Outcome:
        record = self.record
        meaning = {
            Verdict.PASS: self.say("Every item that was judged meets its limit."),
            Verdict.FAIL: self.say("The equipment does not meet every limit."),
            Verdict.ERROR: self.say("The run did not finish, so nothing follows from it."),
        }.get(record.verdict, self.say("Conformity could be neither shown nor ruled out."))
        verdicts = [row.verdict for row in record.results]
        counts = [
            self.say("{count} {verdict}", count=verdicts.count(each), verdict=each.value)
            for each in reversed(Verdict)
            if each in verdicts and each != Verdict.INFO
        ]
        lines = [meaning, self.listed(counts), self.message(record.error or "")]
        return Outcome(record.verdict.value, self.verdict(record.verdict), [*filter(None, lines)])

    def _facts(self) -> Facts:
        dut, say = self.record.dut, self.say
        particulars = Particulars(self.record, self.language)
        label = self.record.options.label
        guarded = self.record.lab.decision_rule == "guard-band"
        rule = (
            say("guard band, as wide as the uncertainty") if guarded else say("simple acceptance")
        )
        return Facts(
            [
                (say("Applicant"), self.stated(dut.applicant.name)),
                (
                    say("Model / serial number"),
                    f"{dut.model or dut.name} / {self.stated(dut.serial)}",
                ),
                *([(say("Label"), label)] if len(self.job.runs) == 1 and label else []),
                (say("Standard"), particulars.standard()),
                (say("Equipment class"), particulars.equipment_class()),
                (say("Test method"), particulars.method()),
                (say("Tested"), particulars.period()),
                (say("Date of issue"), str(self.job.issued)),
                (say("Decision rule"), rule),
            ]
        )

    def _tests(self) -> Iterator[Block]:
        say, record = self.say, self.record
        columns = [
            Column(say("Test"), "text"),
            Column(say("Deciding item"), "text"),
            Column(say("Result"), "number"),
            Column(say("Limit"), "number"),
            Column(say("Margin"), "number"),
            Column(say("Verdict")),
        ]
        deciding = [_deciding(self.rows_of(each)) for each in record.procedures]
        yield Table(columns, list(map(self._test, record.procedures, deciding))).trimmed()
        items = [self.noise_note()] * any(row and row.at_noise_floor for row in deciding)
        if items := [*items, *(("•", each) for each in self._reservations())]:
            yield Items(items)

    def _reservations(self) -> Iterator[str]:
        """What a reader of the first page alone must know."""
        say, job = self.say, self.job
        if untested := History(job, self.language).untested():
            yield say("Not tested: {text}.", text=self.own("; ", "、").join(untested))
        if len(job.runs) > 1:
            failed = sum(each.result.verdict == Verdict.FAIL for each in job.replaced)
            yield say(
                "This report joins {runs} runs. Replaced results: {count}, of which failed: "
                "{failed}. See Runs and re-tests.",
                runs=len(job.runs),
                count=len(job.replaced),
                failed=failed,
            )
        runs = [job.runs[number] for number in job.runs_behind(job.results)]
        if len({(run.dut.firmware, *sorted(run.dut.variables.items())) for run in runs}) > 1:
            yield say(
                "The results were not all measured with the same firmware and variables. "
                "Equipment and conditions gives those of each run."
            )
        yield from dict.fromkeys(say(each) for run in runs for each in run.room_faults)
        if any(row.basis == "waived" for row in job.results):
            yield say("Some items were waived: see Waivers and declarations.")
        if count := len(Departures(job, self.language).table().rows):
            yield say(
                "Departures from the test method: {count}. Their section lists them.", count=count
            )

    def _test(self, procedure: ProcedureRecord, row: Result | None) -> Row:
        title = self.say(procedure.title)
        if row is None:
            verdict = Verdict.INFO if self.record.complete else Verdict.ERROR
            return Row([title, "", "", "", "", self.verdict(verdict)], verdict=verdict.value)
        shown, item = display.figures(row), self.label(row)
        if row.basis == "declared" and row.verdict == Verdict.PASS:
            item = ""
        elif row.basis == "calculated":
            item = self.listed([item, self.say("calculated")])
        elif row.frequency_hz is not None:
            item = self.listed(
                [item, display.frequency_text(row).replace(" ", "\N{NO-BREAK SPACE}")]
            )
        cells = [
            title,
            item,
            self.value(row),
            self.limit(row),
            shown.margin,
            self.verdict(row.verdict),
        ]
        return Row(cells, verdict=row.verdict.value)

    def _signatures(self) -> Signatures:
        operators = dict.fromkeys(run.options.operator for run in self.job.runs)
        duties = [
            (self.say("Tested by"), self.listed(list(operators))),
            (self.say("Reviewed by"), ""),
            (self.say("Approved by"), self.record.lab.approver),
        ]
        return Signatures(duties, [self.say("Signature"), self.say("Date")])


def _deciding(rows: Sequence[Result]) -> Result | None:
    """Of the rows with the worst verdict, the nearest to its limit. Levels come first."""
    verdict = worst(row.verdict for row in rows)

    def rank(row: Result) -> tuple[bool, bool, bool, float]:
        level = row.unit.startswith("dB")
        return row.value is None, row.margin is None, not level, row.margin or 0.0

    return min((row for row in rows if row.verdict == verdict), key=rank, default=None)

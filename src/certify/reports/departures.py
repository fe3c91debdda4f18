"""One list of every departure from the method, gathered from the results that stand."""

from collections.abc import Iterator

from certify.model.notes import Note
from certify.model.results import Result
from certify.reports.document import Block, Column, Paragraph, Row, Section, Table, Writer

# A remark that begins so tells of a departure, also in a plug-in or an earlier version's record.
_BEGINNINGS = (
    "Departure from the method",
    "Converted with the nominal width",
    "Measured with an RBW of",
    "The result is within 3 dB of the limit, and the analyzer's level has not",
    "A steady tone gives a sampling oscilloscope no trigger",
)


def departures_of(row: Result) -> list[Note]:
    stated = (each for each in row.remarks if each.template.startswith(_BEGINNINGS))
    return [*row.departures, *stated]


class Departures(Writer):
    def table(self) -> Table:
        tests: dict[str, dict[str, None]] = {}
        for text, test in self._found():
            tests.setdefault(text, {})[test] = None
        columns = [
            Column(self.say("No.")),
            Column(self.say("Departure"), "text"),
            Column(self.say("Test")),
        ]
        rows = [Row([str(n), x, "\n".join(tests[x])]) for n, x in enumerate(tests, start=1)]
        return Table(columns, rows)

    def _found(self) -> Iterator[tuple[str, str]]:
        job = self.job
        for number in job.runs_behind(job.results):
            for fault in job.runs[number].room_faults:
                yield self.say(fault), self.run_name(number) or self.say("All tests")
        for row in job.results:
            for each in departures_of(row):
                yield self.say(each), self.test_name(row.procedure)

    def caution(self) -> str:
        if self.record.lists_departures:
            return ""
        return self.say(
            "This list may be incomplete. certify works out every departure only for its own "
            "measurements by the Japanese test methods, and not for a run of an earlier version."
        )

    def section(self) -> Section:
        table, blocks = self.table(), list[Block]()
        if table.rows:
            blocks.append(table)
        else:
            blocks.append(Paragraph(self.say("No result states a departure.")))
        read = self.say("Where the method leaves room, each test's section says how it was read.")
        blocks.append(Paragraph(self.sentences([self.caution(), read]), small=True))
        return Section(self.say("Departures from the test method"), blocks)

"""Puts a record's parts together as one document."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from certify.model.attachments import Attachment
from certify.model.figures import Figure
from certify.model.record import Language, Record
from certify.reports.departures import Departures
from certify.reports.document import (
    Block,
    Document,
    Heading,
    Items,
    Paragraph,
    Photographs,
    Section,
    Writer,
)
from certify.reports.findings import Findings
from certify.reports.history import History
from certify.reports.job import Job
from certify.reports.marks import marks
from certify.reports.particulars import Particulars
from certify.reports.pictures import prepared
from certify.reports.readings import Readings
from certify.reports.screenshots import Screenshots
from certify.reports.settings import Settings
from certify.reports.summary import Summary
from certify.reports.uncertainties import Uncertainties


def compose(record: Record, figures: Sequence[Figure], language: Language) -> Document:
    record = Job.of(record)
    writer, lab = Writer(record, language), record.lab
    pictures: dict[str, bytes] = {}

    def keep(file: Attachment | None) -> str:
        if file is None or not file.data:
            return ""
        data, suffix = prepared(file.data)
        pictures[name := f"picture-{len(pictures) + 1}.{suffix}"] = data
        return name

    sections = list(_sections(record, figures, language))
    photographs = [
        (keep(each.file), each.caption or each.file.name) for each in record.dut.photographs
    ]
    if shown := [each for each in photographs if each[0]]:
        sections.append(Section(writer.say("Photographs"), [Photographs(shown)]))
    marked = list(marks(record))
    return Document(
        language=language,
        title=writer.say("Test report"),
        subject=record.dut.name,
        number=f"{writer.say('Report no.')} {record.report_number}",
        digest=f"{writer.say('Digest')} {record.digest}" if record.digest else "",
        lab=[line for line in (lab.name, lab.address, lab.accreditation) if line],
        marks=[writer.say(mark.text) for mark in marked],
        stamp="\n".join(writer.say(mark.word) for mark in marked if mark.stamped),
        summary=list(Summary(record, language).blocks()),
        sections=[replace(each, title=f"{n}  {each.title}") for n, each in enumerate(sections, 1)],
        contents=writer.say("Contents"),
        closing=writer.say("End of report"),
        paging=writer.say("Page {page} of {pages}", page="|", pages="|").split("|"),
        logo=keep(lab.logo),
        pictures=pictures,
    )


def _sections(record: Record, figures: Sequence[Figure], language: Language) -> Iterator[Section]:
    particulars = Particulars(record, language)
    yield _subject(particulars)
    if record.instruments or record.paths:
        yield _bench(particulars)
    yield from filter(None, [History(record, language).overview()])
    yield Departures(record, language).section()
    findings, budgets = Findings(record, language), Uncertainties(record, language)
    yield from (findings.section(each, figures, budgets) for each in record.procedures)
    rest = findings.exceptions(), budgets.section(), Settings(record, language).section()
    yield from filter(None, (*rest, Screenshots(record, language).section()))


def _subject(particulars: Particulars) -> Section:
    say = particulars.say
    blocks: list[Block] = [
        Heading(say("Application")),
        particulars.application(),
        Heading(say("Equipment, as the applicant declares it")),
        particulars.equipment(),
        Heading(say("Test conditions")),
        particulars.conditions(),
    ]
    job = particulars.job
    runs_of: dict[str, list[int]] = {}
    for number, run in enumerate(job.runs):
        for each in run.remarks:
            runs_of.setdefault(say(each), []).append(number)
    remarks = [
        text if len(runs) == len(job.runs) else f"{particulars.run_name(number)}: {text}"
        for text, runs in runs_of.items()
        for number in (runs[:1] if len(runs) == len(job.runs) else runs)
    ]
    if job.particulars:
        remarks.append(
            say(
                "Particulars were added after the test, from {file}. No digest covers them.",
                file=job.particulars,
            )
        )
    if remarks:
        blocks += [Heading(say("Notes")), Items([("•", each) for each in remarks])]
    return Section(say("Equipment and conditions"), blocks)


def _bench(particulars: Particulars) -> Section:
    say, record = particulars.say, particulars.record
    blocks: list[Block] = []
    if record.instruments:
        term = say(
            "A calibration's term runs from the first day of the month after it "
            "(Radio Act, Art. 24-2(4))."
        )
        by_law = [Paragraph(term, small=True)] * record.standard.is_japanese
        blocks += [particulars.instruments(), *by_law]
    if record.paths:
        loss = say("Each reading is corrected for its path's loss. A negative loss is a gain.")
        blocks += [Heading(say("Signal paths")), particulars.paths(), Paragraph(loss, small=True)]
    if (parts := particulars.parts()).rows:
        blocks += [Heading(say("Antennas, amplifiers, filters and cables")), parts]
    if bare := [path.name for path in record.paths if not path.parts]:
        names = particulars.listed(list(dict.fromkeys(bare)))
        text = say(
            "The serial numbers and the calibration of the parts are not stated for: {name}.",
            name=names,
        )
        blocks.append(Paragraph(text, small=True))
    if any(row.readouts for row in record.results):
        legend = Readings(record, particulars.language).legend()
        blocks += [Heading(say("From reading to result")), legend]
    return Section(say("Instruments and calibration"), blocks)

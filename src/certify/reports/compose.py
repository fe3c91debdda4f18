"""Puts a record's parts together as one document."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from certify.model.attachments import Attachment
from certify.model.figures import Figure
from certify.model.record import Language, Record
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
from certify.reports.marks import marks
from certify.reports.particulars import Particulars
from certify.reports.pictures import prepared
from certify.reports.screenshots import Screenshots
from certify.reports.settings import Settings
from certify.reports.summary import Summary
from certify.reports.uncertainties import Uncertainties


def compose(record: Record, figures: Sequence[Figure], language: Language) -> Document:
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
    if remarks := particulars.record.remarks:
        blocks += [Heading(say("Notes")), Items([("•", say(each)) for each in remarks])]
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
    return Section(say("Instruments and calibration"), blocks)

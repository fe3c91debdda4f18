"""JUnit XML: a suite for each procedure and a case for each row. Only a PASS is green."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from certify.model.notes import note
from certify.model.record import Language, Record
from certify.model.results import Result, Verdict
from certify.reports import display
from certify.reports.marks import marks
from certify.reports.wording import say, term

_OUTCOMES = {
    Verdict.FAIL: "failure",
    Verdict.INCONCLUSIVE: "error",
    Verdict.ERROR: "error",
    Verdict.INFO: "skipped",
}
_COUNTS = {"failures": "failure", "errors": "error", "skipped": "skipped"}


def render_junit(record: Record, language: Language) -> bytes:
    root = Element("testsuites", name=record.dut.name, time=f"{record.bench_time_s:.3f}")
    for procedure in record.procedures:
        rows = [row for row in record.results if row.procedure == procedure.name]
        _cases(_suite(root, procedure.name, record, language), rows, record, language)
    unexplained = record.verdict != Verdict.PASS and root.find(".//failure") is None
    if record.verdict == Verdict.ERROR or (unexplained and root.find(".//error") is None):
        # A run that stopped, or that judged nothing, must not look green.
        suite = _suite(root, "run", record, language)
        case = SubElement(suite, "testcase", classname=record.standard.name, name="run")
        reason = term(record.error or "", language) or say(note("Nothing was judged."), language)
        SubElement(case, "error", type=record.verdict.value, message=reason)
    for parent in (root, *root):
        parent.set("tests", str(len(parent.findall(".//testcase"))))
        for attribute, tag in _COUNTS.items():
            parent.set(attribute, str(len(parent.findall(f".//{tag}"))))
    for element in root.iter():
        element.attrib = {key: display.printable(text) for key, text in element.attrib.items()}
        element.text = element.text and display.printable(element.text)
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def _suite(root: Element, name: str, record: Record, language: Language) -> Element:
    suite = SubElement(
        root, "testsuite", name=name, timestamp=f"{record.started:%Y-%m-%dT%H:%M:%S}"
    )
    properties = SubElement(suite, "properties")
    facts = {
        "dut": record.dut.name,
        "serial": record.dut.serial,
        "label": record.options.label,
        "standard": record.standard.name,
        "report_number": record.report_number,
        "digest": record.digest,
        "simulated": str(record.simulated).lower(),
        "marks": " ".join(say(mark.text, language) for mark in marks(record)),
    }
    for key, value in facts.items():
        SubElement(properties, "property", name=key, value=value)
    return suite


def _cases(suite: Element, rows: Sequence[Result], record: Record, language: Language) -> None:
    for row in rows:
        label = display.quantity_text(row, language)
        parts = (label, display.band_text(row), display.conditions_text(row.conditions))
        case = SubElement(
            suite,
            "testcase",
            classname=f"{record.standard.name}.{row.procedure}",
            name=", ".join(filter(None, parts)),
        )
        message = _message(row, language)
        if tag := _OUTCOMES.get(row.verdict):
            outcome = SubElement(case, tag, message=message)
            if tag != "skipped":
                outcome.set("type", row.verdict.value)
        SubElement(case, "system-out").text = message


def _message(row: Result, language: Language) -> str:
    shown, sentences = display.figures(row), display.remarks(row)
    if row.value is not None:
        value = f"{shown.value} {shown.unit} {display.frequency_text(row)}".strip()
        finding = note("{value} (limit {limit})", value=value, limit=shown.limit)
        sentences.insert(0, finding)
    return f"{row.verdict}: " + " ".join(say(each, language) for each in sentences)

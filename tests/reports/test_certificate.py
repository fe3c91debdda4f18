"""The HTML page and the PDF."""

import re
import shutil
import subprocess

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from certify import InputError, Result, Verdict
from certify.executive.reporting import report, report_bytes
from certify.model.attachments import Attachment
from certify.model.notes import note
from certify.reports.html import render_html
from certify.reports.pdf import render_pdf
from certify.reports.svg import wrapped
from report_pages import Page
from support import command


def changed(model, **changes):
    return model.model_copy(update=changes)


def with_template(record, name, source):
    return changed(record, lab=changed(record.lab, templates=(Attachment.of(name, source),)))


ENTRIES = (
    *("Applicant Co.", "東京都千代田区1-1", "03-0000", "2026-01-05", "001-A00001", "2026-02-03"),
    *("item 47-3", "UL Japan", "N9030B", "Calibration Co.", "Measurement Act", "C-42"),
    *("Test Lab", "Front view", "Approved by", "Simple acceptance", "±1.0 dB", "2026-04-03"),
)


def test_the_page_holds_what_the_rules_ask_and_needs_no_other_file(papered):
    html = report_bytes(papered.folder, "html")
    page = Page(html)
    assert [entry for entry in (*ENTRIES, papered.record.digest) if entry not in page.text] == []
    assert page.tags.count("img") == 2
    assert all(link.startswith(("data:image/", "#")) for link in page.links)
    assert b"color: teal" in html
    assert b"data:font/woff" in html
    assert Page(papered.certificate.read_bytes()).text == page.text


def test_markup_stays_text_on_the_page(papered, markup):
    page = Page(papered.certificate.read_bytes())
    assert markup in page.text
    assert 'R"</style>7' in page.text
    assert "script" not in page.tags
    assert "counter(page)" not in page.text


@pytest.mark.parametrize(
    ("language", "paging", "stamp"),
    [("en", "Page {} of {}", "SIMULATED"), ("ja", "{} / {} ページ", "シミュレーション")],
)
def test_each_pdf_page_identifies_itself(papered, pdf_pages, markup, language, paging, stamp):
    pdf = report_bytes(papered.folder, "pdf", language=language)
    assert re.search(rb"pdfaid:part>2<", pdf)
    assert re.search(rb"/MediaBox ?\[0 0 595\.2\d* 841\.8\d*\]", pdf)
    pages = pdf_pages(pdf)
    assert len(pages) >= 4
    for number, page in enumerate(pages, start=1):
        for said in (paging.format(number, len(pages)), papered.record.digest, "</style>7", stamp):
            assert said.replace(" ", "") in page.replace(" ", "")
    assert markup.replace(" ", "") in pages[0].replace(" ", "")
    assert "SN-[U+D55C]-1" in pages[0].replace(" ", "")
    if language == "en":
        assert [entry for entry in ENTRIES if entry not in " ".join(pages)] == []


@settings(max_examples=4)
@example(name="A_very_long_part_number_of_the_tester_0123456789_abcdefghijklmnopqrstuvwxyz")
@example(name="Te\u200bs\u200dt q\u0301e\u0301 r\xade\ufe0fport 試\U000e0100験")
@given(name=st.text("Testrpo_ 試験\u200b\u0301\xad", min_size=18))
def test_the_pdf_can_be_searched_whatever_the_name(papered, pdf_pages, name):
    dut = changed(papered.record.dut, name=name, photographs=())
    record = changed(papered.record, dut=dut, results=papered.results[:1], sweeps=())
    text = " ".join(pdf_pages(render_pdf(record, [])))
    assert "Only a registered certification body issues a legal certificate." in text
    assert "Test report" in text
    assert not re.search("[\u200b\u200d\u0301\xad\ufe0f]", text)


def test_no_katakana_word_is_broken(papered):
    words = "ネットワークアナライザ及びスペクトルアナライザの" * 12
    record = changed(papered.record, remarks=(note("{text}", text=words),), sweeps=())
    if not shutil.which("pdftotext"):
        pytest.skip("needs poppler's pdftotext")
    pdf = render_pdf(changed(record, results=papered.results[:1]), [], "ja")
    text = subprocess.run(["pdftotext", "-raw", "-", "-"], input=pdf, capture_output=True).stdout
    assert text.decode().count("ネットワークアナライザ") == 12
    assert render_html(record, [], "ja").count('"word">ネットワークアナライザ<') == 12
    assert wrapped("測定用ネットワーク", 7 * 9.0, 9.0) == ["測定用", "ネットワーク"]


def test_the_japanese_page_has_no_english_label(papered, markup):
    text = Page(report_bytes(papered.folder, "html", language="ja")).text
    record = papered.record
    typed = [markup, record.report_number, record.digest, record.bench, record.standard.name]
    typed += [words for path in record.paths for words in (path.description, path.name)]
    for words in sorted(typed, key=len, reverse=True):
        text = text.replace(words, "")
    theirs = "applicant calibration front view test lab amplitude loss keysight technologies japan"
    ours = "certify"
    left = {word.lower() for word in re.findall("[A-Za-z][a-z]{3,}", text)}
    assert left - {*theirs.split(), *ours.split()} == set()


@pytest.fixture(scope="module")
def unmarked(papered):
    """A record that is due no mark, and its page."""
    dut = changed(
        papered.record.dut, photographs=(), applicant=type(papered.record.dut.applicant)()
    )
    plain = changed(papered.record, simulated=False, omitted=(), dut=dut)
    return plain, render_html(plain, [])


@pytest.mark.parametrize(
    ("part", "changes", "mark"),
    [
        (None, {"simulated": True}, "SIMULATED"),
        (None, {"complete": False}, "PARTIAL"),
        (None, {"from_saved_traces": True}, "Made from saved traces"),
        (None, {"omitted": ("obw",)}, "SELECTED TESTS ONLY"),
        ("options", {"purpose": "precompliance"}, "PRE-COMPLIANCE"),
        ("standard", {"status": "draft"}, "NOT IN FORCE"),
        ("standard", {"status": "expired"}, "NOT IN FORCE"),
    ],
)
def test_a_mark_appears_only_where_it_is_due(unmarked, part, changes, mark):
    plain, page = unmarked
    marked = changed(
        plain, **({part: changed(getattr(plain, part), **changes)} if part else changes)
    )
    assert mark not in page
    assert mark in render_html(marked, [])


def test_a_waiver_is_listed_and_a_declaration_is_no_measurement(papered):
    waived = Result(procedure="spurious", quantity="mean", unit="dBm/MHz", basis="waived")
    waived = waived.but(verdict=Verdict.INFO, remarks=(note("{text}", text="Behind a filter"),))
    declared = waived.but(basis="declared", verdict=Verdict.PASS, remarks=())
    text = Page(render_html(changed(papered.record, results=(waived, declared)), [])).text
    listed = text.rpartition("Waivers and declarations")[2]
    assert all(words in listed for words in ("waived", "Behind a filter", "declared"))


def test_a_run_that_measured_nothing_has_a_pdf(papered, pdf_pages):
    empty = dict.fromkeys(("results", "instruments", "sweeps", "remarks"), ())
    record = changed(papered.record, verdict=Verdict.ERROR, complete=False, error="{x}", **empty)
    first = pdf_pages(render_pdf(record, []))[0]
    assert all(words in first for words in ("ERROR", "PARTIAL", "{x}"))


def test_a_lab_extends_the_page(papered):
    source = b'{% extends "certify/certificate.html.j2" %}{% block footer %}Form 7{% endblock %}'
    text = Page(render_html(with_template(papered.record, "certificate.html.j2", source), [])).text
    assert "Form 7" in text
    assert "End of report" not in text


@pytest.mark.parametrize("source", [b"{{ document.nothing }}", b"{{ record.__class__.__name__ }}"])
def test_a_failing_template_does_not_cost_a_run_its_certificate(papered, source):
    record = with_template(papered.record, "certificate.html.j2", source)
    assert "template failed and was not used" in Page(render_html(record, [])).text
    with pytest.raises(InputError, match="--templates"):
        render_html(record, [], strict=True)


def test_templates_can_be_tried_on_a_finished_run(papered, tmp_path, pdf_pages):
    template = tmp_path / "certificate.typ"
    template.write_text('Form 7 #json("document.json").title', encoding="utf-8")
    path = report(papered.folder, "pdf", output=tmp_path / "a.pdf", templates=tmp_path)
    assert pdf_pages(path.read_bytes()) == ["Form 7 Test report"]
    template.write_text("#nothing", encoding="utf-8")
    done = command("report", papered.folder, "--templates", tmp_path, "--output", path)
    assert (done.status, "certificate.typ failed" in done.err) == (2, True)

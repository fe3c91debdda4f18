import csv
import io
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from certify import Verdict
from certify.executive.reporting import report_bytes
from certify.reports.junit import render_junit
from certify.reports.sheets import render_csv


def table(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def test_junit_fails_the_row_that_failed(papered, markup):
    root = ElementTree.fromstring(report_bytes(papered.folder, "junit"))
    assert (root.get("name"), root.get("tests")) == (markup, str(len(papered.results)))
    (failed,) = root.findall(".//testcase[failure]")
    assert failed.get("name").startswith("Mean EIRP, 10.6–10.7 GHz")
    assert root.find(".//property[@name='simulated']").get("value") == "true"


@pytest.mark.parametrize(
    ("overall", "row"),
    [("INCONCLUSIVE", "INCONCLUSIVE"), ("ERROR", "PASS"), ("INCONCLUSIVE", "INFO")],
)
def test_junit_is_green_only_for_a_pass(papered, overall, row):
    results = (papered.results[0].but(verdict=Verdict(row)),)
    record = papered.record.model_copy(update={"verdict": Verdict(overall), "results": results})
    assert ElementTree.fromstring(render_junit(record, "en")).get("errors") == "1"


def test_csv_has_unrounded_numbers_and_no_formula(papered, markup):
    rows = table(report_bytes(papered.folder, "csv"))
    assert [float(row["value"]) for row in rows] == [row.value for row in papered.results]
    assert {row["dut"] for row in rows} == {f"'{markup}"}
    assert all("SIMULATED" in row["marks"] for row in rows)


def test_japanese_csv_is_marked_as_utf8(papered):
    data = report_bytes(papered.folder, "csv", language="ja")
    assert data.startswith(b"\xef\xbb\xbf")
    assert data.endswith(b"\r\n")
    assert table(data)[0]["項目"] == "尖頭電力"


def test_xlsx_has_numbers_and_no_formula(papered, markup):
    book = load_workbook(io.BytesIO(report_bytes(papered.folder, "xlsx")))
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    columns = {title: values for title, *values in book["Results"].iter_cols(values_only=True)}
    assert columns["value"] == pytest.approx([row.value for row in papered.results])
    assert set(columns["dut"]) == {markup}


def test_the_workbook_reads_as_the_report_does(papered):
    book = load_workbook(io.BytesIO(report_bytes(papered.folder, "xlsx")))
    assert book.sheetnames[:3] == ["Summary", "Verdicts", "Readings"]
    titles, *rows = book["Verdicts"].values
    (failed,) = (dict(zip(titles, row, strict=True)) for row in rows if "FAIL" in row)
    told = failed["Test"], failed["Band"], failed["Limit"], round(failed["Frequency (MHz)"])
    assert told == ("Unwanted emissions", "10.6–10.7 GHz", "≤ −85", 10650)
    titles, *rows = book["Readings"].values
    first, last = titles.index("Reading (dBm)"), titles.index("Result")
    assert rows
    for row in rows:
        assert sum(each or 0 for each in row[first:last]) == pytest.approx(row[last])


@settings(max_examples=25)
@given(name=st.text(min_size=1) | st.text('=+-@\t\r\n\x00 ,"', min_size=1))
def test_any_name_leaves_the_files_readable(papered, name):
    dut = papered.record.dut.model_copy(update={"name": name})
    record = papered.record.model_copy(update={"dut": dut, "results": papered.results[:1]})
    assert ElementTree.fromstring(render_junit(record, "en")).tag == "testsuites"
    (row,) = table(render_csv(record, "en"))
    assert not row["dut"].lstrip().startswith(tuple("=+-@"))

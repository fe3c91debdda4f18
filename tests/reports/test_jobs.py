"""One report of several runs, and paperwork that comes later."""

import csv
import io
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from certify import InputError, Result, Verdict
from certify.executive.jobs import OpenedRun, job_of
from certify.executive.reporting import report, report_bytes
from certify.model.bands import Band
from certify.model.notes import note
from certify.model.results import Conditions, Readout
from certify.reports.html import render_html
from certify.reports.job import Job
from certify.reports.marks import marks
from certify.store.folder import RunFolder
from report_pages import Page
from support import Lab, command, spur

WHERE = Conditions(channel_hz=8e9, port="ANT1")
LIMIT_DBM = -70.0


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two spurs fail in one limit band. A shield mends the first, and then both."""
    lab = Lab(tmp_path_factory.mktemp("job"))

    def run(label, band, *levels_dbm):
        spurs = list(map(spur, (11.0e9, 11.4e9), levels_dbm))
        dut = lab.dut(simulate={"spurs": spurs})
        return lab.run(dut, band=band, label=label).folder

    return (
        run("As received", "10.6GHz-11.7GHz", -62, -66),
        run("First shield", "10.9GHz-11.1GHz", -76, -66),
        run("Second shield", "10.7GHz-11.7GHz", -76, -78),
    )


def means(folders):
    rows = csv.DictReader(io.StringIO(report_bytes(folders, "csv").decode("utf-8-sig")))
    return [
        (float(row["band_low_hz"]) / 1e9, row["run"], row["verdict"], round(float(row["value"])))
        for row in rows
        if row["quantity"] == "mean" and float(row["band_low_hz"]) > 10.6e9
    ]


def test_a_narrow_retest_leaves_the_other_failure(runs):
    assert means(runs[:2]) == [(10.7, "1", "FAIL", -66), (10.9, "2", "PASS", -76)]


def test_the_latest_run_counts_in_whatever_order_they_are_named(runs):
    assert means(runs[::-1]) == [(10.7, "3", "PASS", -76)]


def test_the_report_gives_what_was_replaced_and_what_is_untested(runs, tmp_path):
    done = command("report", runs[2], runs[0], "--output", tmp_path / "job.html")
    assert done.status == 0
    text = Page((tmp_path / "job.html").read_bytes()).text
    assert "Every item that was judged meets its limit." in text
    assert "Unwanted emissions outside 10.6–11.7 GHz, 10.7–11.7 GHz" in text
    replaced = text.partition("Replaced results ")[2].partition("Departures from the test")[0]
    assert all(each in replaced for each in ("−62.0 dBm/MHz", "FAIL", "Replaced by run 2"))
    told = ("Run 1: As received", "Run 2: Second shield", "PARTIAL")
    digests = (RunFolder(runs[at]).read_record().digest for at in (0, 2))
    assert all(each in text for each in (*told, *digests))
    assert "zero span at 11000.0 MHz" not in text


def measured(band, levels_dbm, **fields):
    """A limit band's row as a run gives it, for spurs at these frequencies."""
    inside = sorted(((dbm, hz) for hz, dbm in levels_dbm.items() if band.holds(hz)), reverse=True)
    terms = {"path": "", "read_with": "rms", "path_loss_db": 0, "conversion_db": 0}
    readouts = tuple(
        Readout(frequency_hz=hz, value=dbm, reading_dbm=dbm, fails=dbm > LIMIT_DBM, **terms)
        for dbm, hz in inside or [(-100.0, band.center_hz)]
    )
    row = Result(procedure="spurious", quantity="mean", unit="dBm/MHz", reference="eirp")
    row = row.but(band_hz=band.edges_hz, upper_limit=LIMIT_DBM, conditions=WHERE)
    found = row.judged(readouts[0].value, readouts[0].frequency_hz, readouts=readouts)
    return found.but(**fields)


def in_turn(record, *rows_of_runs):
    """Records with these rows, an hour apart."""
    hours = (record.started + timedelta(hours=each) for each in range(len(rows_of_runs)))
    return [
        record.model_copy(update={"results": tuple(rows), "started": at, "finished": at})
        for at, rows in zip(hours, rows_of_runs, strict=True)
    ]


SPURS = st.dictionaries(
    st.integers(0, 9).map(lambda x: x + 0.5), st.sampled_from([-60.0, -65.0, -80.0])
)
BANDS = st.sets(st.integers(0, 10), min_size=2, max_size=2).map(lambda x: Band(*sorted(x)))


@given(first=SPURS, retests=st.lists(st.tuples(BANDS, SPURS), max_size=3), listed=st.booleans())
def test_no_retest_hides_a_failure_that_it_did_not_measure(papered, first, retests, listed):
    tests = [(Band(0, 10), first), *retests]
    # The record of an earlier version lists no emissions.
    rows = ([measured(*each, **({} if listed else {"readouts": ()}))] for each in tests)
    job = Job.joining(in_turn(papered.record, *rows))
    last_seen_dbm = [
        next(spurs.get(hz, -100) for band, spurs in reversed(tests) if band.holds(hz))
        for hz in (each + 0.5 for each in range(10))
    ]
    fails = max(last_seen_dbm) > LIMIT_DBM
    verdict = job.verdict if retests else job.results[0].verdict
    if fails:
        assert verdict == Verdict.FAIL if listed else verdict != Verdict.PASS
    else:
        assert verdict != Verdict.FAIL
    if tests[-1][0] == Band(0, 10):
        assert verdict == (Verdict.FAIL if fails else Verdict.PASS)
        assert {each.result.run for each in job.replaced} == set(range(len(retests)))


WHOLE = Band(0, 10)
FAILED, PASSED = measured(WHOLE, {5.5: -60.0}), measured(WHOLE, {})
WAIVER = PASSED.but(
    quantity="waiver", basis="waived", band_hz=(5, 6), value=None, verdict=Verdict.INFO
)


@pytest.mark.parametrize(
    ("later", "verdict"),
    [
        ([PASSED], "PASS"),
        ([measured(Band(5, 6), {})], "INCONCLUSIVE"),
        ([PASSED, WAIVER], "FAIL"),
        ([PASSED.but(value=None).inconclusive(note("No carrier."))], "FAIL"),
        ([PASSED.but(reference="port")], "FAIL"),
        ([PASSED.but(conditions=Conditions(channel_hz=8e9, port="ANT1", supply_v=3))], "FAIL"),
    ],
)
def test_only_the_same_measurement_replaces_a_failure(papered, later, verdict):
    assert Job.joining(in_turn(papered.record, [FAILED], later)).verdict == verdict


def test_of_runs_that_overlap_in_time_both_stand(papered):
    first, second = in_turn(papered.record, [FAILED], [PASSED])
    resumed = first.model_copy(update={"finished": second.finished + timedelta(hours=1)})
    assert Job.joining([resumed, second]).verdict == Verdict.FAIL


def test_a_pass_does_not_hold_for_a_higher_gain(papered):
    first, second = in_turn(papered.record, [PASSED], [measured(Band(20, 30), {})])
    assert Job.joining([first, second]).verdict == Verdict.PASS
    dut = second.dut.model_copy(update={"antenna_gain_dbi": (6.0, 6.0)})
    assert Job.joining([first, second.model_copy(update={"dut": dut})]).verdict == "INCONCLUSIVE"


def test_the_first_page_warns_of_another_power_setting(papered):
    first, second = in_turn(papered.record, [PASSED], [measured(Band(20, 30), {})])
    louder = second.dut.model_copy(update={"variables": {"power": 20}})
    for dut, warns in ((second.dut, False), (louder, True)):
        job = Job.joining([first, second.model_copy(update={"dut": dut})])
        assert ("not all measured with the same" in render_html(job, [])) == warns


def test_tolerated_lines_of_two_runs_are_not_counted_apart(papered):
    line = measured(WHOLE, {2.5: -80.0}, quantity="line")
    peak = measured(Band(5, 10), {}, quantity="peak")
    both = in_turn(papered.record, [line], [peak, line.but(frequency_hz=7.5)])
    assert Job.joining(both).verdict == Verdict.INCONCLUSIVE
    gone = in_turn(papered.record, [line.but(verdict=Verdict.FAIL)], [peak.but(band_hz=(0, 10))])
    assert Job.joining(gone).verdict == Verdict.PASS


def test_a_channel_that_one_test_lacks_is_untested(papered):
    other = PASSED.but(procedure="power", conditions=Conditions(channel_hz=8.2e9, port="ANT1"))
    job = Job.joining(in_turn(papered.record.model_copy(update={"omitted": ()}), [PASSED], [other]))
    lacking = {(each.procedure, each.conditions.channel_hz) for each in job.untested}
    assert lacking == {("spurious", 8.2e9), ("power", 8e9)}
    assert "SELECTED TESTS" in [str(mark.word) for mark in marks(job)]


@pytest.mark.parametrize(
    ("part", "changes", "words"),
    [
        ("dut", {"serial": "2"}, "different devices: serial"),
        ("dut", {"name": "Other"}, "different devices: name"),
        ("dut", {"ports": ("B",)}, "different devices: ports"),
        ("standard", {"name": "jp-uwb-outdoor-wide"}, "different standards"),
        ("lab", {"decision_rule": "guard-band"}, "different decision rules"),
        (None, {"simulated": False}, "simulated"),
        (None, {"complete": False}, "certify resume"),
    ],
)
def test_runs_that_do_not_belong_together_are_refused(runs, part, changes, words):
    first, second = map(OpenedRun.at, runs[:2])
    if part:
        changes = {part: getattr(second.record, part).model_copy(update=changes)}
    with pytest.raises(InputError, match=words):
        job_of([first, second.but(**changes)], None)


def test_other_limits_under_one_name_and_a_run_named_twice_are_refused(runs):
    first, last = OpenedRun.at(runs[0]), OpenedRun.at(runs[2])
    looser = tuple(row.but(upper_limit=0.0) for row in last.record.results)
    with pytest.raises(InputError, match="different standards: the peak limit"):
        job_of([first, last.but(results=looser)], None)
    done = command("report", runs[0], runs[0])
    assert (done.status, "the same run" in done.err) == (2, True)


def test_particulars_add_paperwork_and_touch_no_run(runs, tmp_path):
    Image.new("RGB", (40, 30), "olive").save(tmp_path / "front.png")
    (file := tmp_path / "paper.toml").write_text(
        'report_number = "R26-0042"\nissued = 2027-01-05\nserial = "SN-9"\n'
        'applicant = { name = "<b>Late Co.</b>" }\nphotographs = ["front.png"]\n',
        encoding="utf-8",
    )
    before = {path: path.stat().st_mtime_ns for run in runs for path in run.rglob("*")}
    page = Page(report(runs, "html", particulars=file, output=tmp_path).read_bytes())
    told = ("R26-0042", "2027-01-05", "SN-9", "<b>Late Co.</b>", "added after the test")
    assert [each for each in told if each not in page.text] == []
    assert page.tags.count("img") == 1
    assert before == {path: path.stat().st_mtime_ns for run in runs for path in run.rglob("*")}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('serial = "other"', "serial: 'other' is not the"),
        ('antenna_gain = "0 dBi"', "unknown key 'antenna_gain'"),
        ('photographs = ["none.jpg"]', "none.jpg"),
    ],
)
def test_particulars_cannot_change_what_was_tested(papered, tmp_path, line, words):
    (file := tmp_path / "paper.toml").write_text(line, encoding="utf-8")
    done = command("report", papered.folder, "--particulars", file, "--output", "a.csv")
    assert (done.status, words in done.err, "paper.toml" in done.err) == (2, True, True)

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify import InputError
from certify.bench.calibration import calibration_doubt, calibration_notes, in_second_year
from certify.formats.config.loading import load_bench, load_dut
from certify.formats.inputs import InputFiles
from certify.model.paperwork import term_end
from certify.reports.html import render_html
from support import command, one_path_bench, sim_bench

REFERENCE = {"maker": "M", "model": "R1", "serial": "7", "calibrated_by": "NICT"}
TWO_YEARS = {"calibrated": "2026-03-15", "calibration_years": 2}


@pytest.fixture
def bench(lab):
    def load(role="analyzer", **entry):
        data = one_path_bench()
        del data["simulation"]
        data["instruments"][role] = {"resource": "TCPIP::127.0.0.1::5025::SOCKET", **entry}
        return load_bench(InputFiles(), lab.bench(data))

    return load


def last_good_day(bench, role="analyzer"):
    day = bench.instruments[role].calibrated
    while calibration_doubt(bench, role, day + timedelta(days=1)) is None:
        day += timedelta(days=1)
    return day.isoformat()


@pytest.mark.parametrize(
    ("calibrated", "through"),
    [
        ("2026-03-15", "2027-03-31"),
        ("2026-03-01", "2027-03-31"),
        ("2026-03-31", "2027-03-31"),
        ("2026-04-01", "2027-04-30"),
        ("2026-11-30", "2027-11-30"),
        ("2026-12-31", "2027-12-31"),
        ("2027-02-01", "2028-02-29"),
        ("2028-02-29", "2029-02-28"),
    ],
)
def test_a_year_runs_from_the_first_of_the_next_month(bench, calibrated, through):
    assert last_good_day(bench(calibrated=calibrated)) == through


@given(st.dates(date(2000, 1, 1), date(2100, 1, 1)))
def test_a_term_ends_with_the_same_month_of_the_next_year(calibrated):
    end = term_end(calibrated)
    assert (end.year, end.month) == (calibrated.year + 1, calibrated.month)
    assert (end + timedelta(days=1)).day == 1


@pytest.mark.parametrize(
    ("role", "manufactured", "through"),
    [
        ("power_meter", "2020-01-01", "2028-03-31"),
        ("generator", "2017-09-10", "2027-09-09"),
        ("generator", "2010-01-01", "2027-03-31"),
        ("analyzer", "2020-01-01", "2027-03-31"),
    ],
)
def test_two_years_are_for_some_young_instruments(bench, role, manufactured, through):
    assert last_good_day(bench(role, manufactured=manufactured, **TWO_YEARS), role) == through


def test_the_second_year_is_known(bench):
    entry = bench("generator", manufactured="2020-01-01", **TWO_YEARS).instruments["generator"]
    assert not in_second_year("generator", entry, date(2027, 3, 31))
    assert in_second_year("generator", entry, date(2027, 4, 1))


@pytest.mark.parametrize(
    ("day", "said"),
    [
        (date(2026, 3, 14), "in the future"),
        (date(2027, 2, 28), None),
        (date(2027, 3, 1), "expires soon"),
        (date(2027, 3, 31), "expires soon"),
        (date(2027, 4, 1), "lapsed after 2027-03-31"),
    ],
)
def test_a_plan_warns_thirty_days_ahead(bench, day, said):
    notes = calibration_notes(bench(calibrated="2026-03-15"), "analyzer", day)
    assert [said in str(each) for each in notes] == ([True] if said else [])


def test_plan_and_bench_check_print_the_warning(lab):
    data, today = one_path_bench(), date.today()
    data["instruments"]["analyzer"]["calibrated"] = date(today.year - 1, today.month, 1)
    path = lab.bench(data)
    checked = command("bench", "check", "--bench", path)
    planned = command("plan", "--dut", lab.dut(), "--procedure", "spurious", "--bench", path)
    assert checked.status == 0
    assert "expires soon" in checked.out
    assert "expires soon" in planned.out


def test_bench_check_finds_a_mistyped_uncertainty_table(lab):
    stated = {"uncertainty": {"drect": {"Loss": {"expanded": "0.2 dB"}}}}
    checked = command("bench", "check", "--bench", lab.bench(one_path_bench() | {"lab": stated}))
    assert "Did you mean 'direct'?" in checked.out + checked.err


@pytest.mark.parametrize(("reference", "holds"), [("2025-03-01", True), ("2025-02-28", False)])
def test_a_reference_must_itself_have_been_in_calibration(bench, reference, holds):
    against = {**REFERENCE, "calibrated": reference}
    loaded = bench(calibrated="2026-03-15", calibration_type="ni", calibration_reference=against)
    assert (calibration_doubt(loaded, "analyzer", date(2026, 4, 1)) is None) == holds


@pytest.mark.parametrize(
    ("entry", "named"),
    [({"calibration_type": "ニ"}, "calibration_reference"), (TWO_YEARS, "manufactured")],
)
def test_what_the_record_would_lack_is_refused(bench, entry, named):
    with pytest.raises(InputError, match=named):
        bench(**entry)


@pytest.mark.parametrize(
    ("content", "complaint"), [(None, "cannot be read"), (b"x", "not a whole")]
)
def test_a_bad_photograph_is_refused_before_the_run(lab, content, complaint):
    if content:
        (lab.folder / "front.jpg").write_bytes(content)
    with pytest.raises(InputError, match=complaint):
        load_dut(InputFiles(), lab.dut(photographs=["front.jpg"]))


@pytest.mark.parametrize(
    ("name", "complaint"), [("certificate.html.j2", "line 1"), ("mine.j2", "replaces no template")]
)
def test_a_bad_template_is_refused_before_the_run(lab, name, complaint):
    (lab.folder / name).write_text("{% if %}", encoding="utf-8")
    with pytest.raises(InputError, match=complaint):
        load_bench(InputFiles(), lab.bench(one_path_bench() | {"lab": {"templates": [name]}}))


@pytest.mark.parametrize(("years", "verdict"), [(1, "INCONCLUSIVE"), (2, "PASS")])
def test_a_run_in_the_second_year_stands_only_with_that_term_and_says_so(lab, years, verdict):
    data, today = sim_bench(), date.today()
    data["instruments"]["supply"] |= {
        "calibrated": today - timedelta(days=500),
        "manufactured": today - timedelta(days=600),
        "calibration_years": years,
    }
    run = lab.run(lab.dut(), "obw", data)
    assert run.verdict == verdict
    assert ("second year" in render_html(run.record, [])) == (years == 2)

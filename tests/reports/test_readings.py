"""From reading to result. Expected values come from the input files and the stored traces."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import certify
from certify.executive.reporting import report_bytes
from certify.formats.config.loading import load_standard
from certify.formats.inputs import InputFiles
from certify.model.notes import note
from certify.reports.html import render_html
from certify.store.folder import RunFolder
from report_pages import Page
from support import BURSTS, Lab, bundled_toml, one_path_bench, row, sim_bench, spur

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"
# In one limit band: over the mean limit, near it, and too weak to be followed up.
SPURS = {3.2e9: -68.0, 3.6e9: -76.0, 3.9e9: -92.0}
LNA_DB, GAIN_DBI, FEEDER_DB = -30.0, 3.0, 1.0


@pytest.fixture(scope="module")
def tag(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("tag"))
    bench = one_path_bench()
    parts = [
        {"kind": "filter", "model": "LPF-7G", "serial": "F-17"},
        {"kind": "amplifier", "model": "LNA-8G", "serial": "A-9", "calibrated": "2026-03-02"},
    ]
    amplified = {"name": "LNA", "range": ["30 MHz", "7 GHz"], "loss": f"{LNA_DB} dB"}
    bench["paths"].append({**amplified, "rejection": "70 dB", "parts": parts})
    dut = lab.dut(
        antenna_gain=f"{GAIN_DBI} dBi",
        feeder_loss=f"{FEEDER_DB} dB",
        rated_peak_power="-3 dBm/50MHz",
        supply_regulated=True,
        firmware="1.0.3",
        emission_class="G1D",
        burst=BURSTS,
        modes={"spurious": {"burst": {"length": "800 us", "period": "1 ms"}}},
        simulate={"spurs": [spur(*each) for each in SPURS.items()]},
    )
    options = {"purpose": "design", "band": "3GHz-4GHz", "temperature_c": 38}
    return lab.run(dut, "spurious,power", bench, serial="SN-7", label="As received", **options)


def of(run, procedure, quantity):
    return [x for x in run.results if (x.procedure, x.quantity) == (procedure, quantity)]


def test_every_emission_is_listed_with_its_terms(tag):
    (mean,) = of(tag, "spurious", "mean")
    assert [round(each.frequency_hz, -7) for each in mean.readouts] == list(SPURS)
    assert [each.fails for each in mean.readouts] == [True, False, False]
    for each, sent_dbm in zip(mean.readouts, SPURS.values(), strict=True):
        terms = each.path_loss_db, each.conversion_db, each.antenna_gain_db, each.feeder_loss_db
        assert terms == pytest.approx((LNA_DB, 0, GAIN_DBI, -FEEDER_DB), abs=1e-4)
        # The weakest is a peak of the search, with the noise on it.
        assert each.reading_dbm == pytest.approx(
            sent_dbm - LNA_DB, abs=0.2 if sent_dbm > -90 else 3
        )


def test_a_peak_reading_is_a_point_of_a_stored_trace(tag):
    (peak,) = of(tag, "spurious", "peak")
    lines = (tag.folder / "journal.jsonl").read_text(encoding="utf-8").splitlines()
    files = [json.loads(lines[number - 1])["file"] for number in peak.evidence]
    stored_dbm = np.concatenate([np.load(tag.folder / name) for name in files])
    assert np.abs(stored_dbm - peak.readouts[0].reading_dbm).min() < 1e-3


def test_the_mean_power_is_divided_by_k(tag):
    own = of(tag, "power", "mean")[-1].readouts[0]
    assert own.conversion_db == pytest.approx(-10 * math.log10(1.06), abs=1e-6)
    assert own.reading_dbm == pytest.approx(-49 - 1.5, abs=1.2)


def test_a_failure_has_its_zoom_and_its_zero_span(tag):
    figures = [x for x in RunFolder(tag.folder).read_figures() if x.procedure == "spurious"]
    behind = [x for x in figures if x.behind_hz and str(x.title).startswith("Mean")]
    assert [(round(x.behind_hz, -7), x.x_unit) for x in behind] == [(3.2e9, "Hz"), (3.2e9, "s")]
    assert "Span 0 Hz, RBW 1 MHz, VBW 3 MHz, sample" in str(behind[1].settings)
    limit = next(each for each in behind[1].series if each.style == "limit")
    assert limit.y[0] == pytest.approx(-70 - GAIN_DBI + FEEDER_DB - LNA_DB, abs=1e-3)


def test_the_page_tells_the_circumstances(tag):
    text = Page(report_bytes(tag.folder, "html")).text
    first, _, rest = text.partition("Equipment and conditions")
    assert all(each in first for each in ("SN-7", "As received", "outside the method's 5 to 35"))
    assert "Unwanted emissions outside 3–4 GHz" in first
    assert "Occupied bandwidth;" in first
    told = (
        *("1.0.3", "G1D", "+3.00†", "−1.00†", "bursts of 800 µs every 1 ms", "1.06, nominal"),
        *("moves by 1 % or less", "F-17", "2026-03-02", "3600.0", "3900.0", "Each limit band"),
        "the analyzer read back a VBW of 8 MHz",
    )
    assert [each for each in told if each not in rest] == []
    assert [each for each in ("--", "obw", "result.json") if each in text] == []
    # Once in the list of parts, and once in the diagram.
    assert text.count("LNA-8G") == 2


def test_a_radiated_power_adds_up_and_states_its_departures(lab):
    run = lab.run(lab.dut(bundled_toml("sim", "duts", "demo-fmcw-air.toml")), "power")
    port = row(run, "peak", reference="port")
    (own,) = port.readouts
    free_space_db = 20 * math.log10(4 * math.pi * 0.3 * 60.5e9 / 299_792_458)
    on_db = 10 * math.log10(32 * 32e-6 / 30.04e-3)
    assert (own.free_space_db, own.antenna_gain_db) == pytest.approx((free_space_db, -3))
    assert own.conversion_db == pytest.approx(-on_db, abs=0.1)
    # 8.5 dBm and 3 dBi, into a horn of 23 dBi and 20 dB of amplifier.
    assert own.reading_dbm == pytest.approx(11.5 + on_db - free_space_db + 43, abs=0.2)
    assert (own.distance_m, own.pose.azimuth_deg) == pytest.approx((0.3, 15), abs=2)
    departures = " ".join(map(str, port.departures))
    assert "calibrated path" in departures
    assert "0.3 m" in departures


def test_mitigation_states_what_is_not_the_methods(lab):
    run = lab.run(lab.dut(bundled_toml("sim", "duts", "demo-uwb-indoor-low.toml")), "mitigation")
    text = Page(render_html(run.record, [])).text
    told = ("−117.8 dBm/MHz", "20 dB above", "k = 1.06", "0.25 dB", "It is not the law's")
    assert [each for each in told if each not in text] == []


@pytest.mark.parametrize(("sweeps", "departs"), [(None, True), (20, False)])
def test_a_short_max_hold_is_a_departure(lab, sweeps, departs):
    run = lab.run(lab.dut(), "obw", sim_bench(), sweeps=sweeps)
    assert any("max hold" in str(x) for x in row(run, "bandwidth").departures) == departs


def test_a_remark_joins_the_list_and_an_earlier_run_claims_no_complete_one(tag, tmp_path):
    remark = note("Departure from the method: {text}", text="the cable was wet.")
    record = tag.record.model_copy(update={"results": (tag.results[0].noting(remark),)})
    listed = Page(render_html(record, [])).text.rpartition("Departures from the test method")[2]
    assert "cable was wet" in listed.partition("Spurious and unwanted")[0]
    assert "may be incomplete" not in listed
    earlier = Page(report_bytes(shutil.copytree(FIXTURE, tmp_path / "old"), "html")).text
    assert "may be incomplete" in earlier
    assert [each for each in ("five further", "--temperature") if each in earlier] == []


def test_the_plan_counts_on_the_preamplifier(lab):
    bench = one_path_bench()
    for name, ends in (("low", ["30 MHz", "7.25 GHz"]), ("high", ["10.25 GHz", "26.5 GHz"])):
        bench["paths"].append({"name": name, "range": ends, "loss": "1.5 dB", "rejection": "70 dB"})
    dut = lab.dut()
    assert certify.plan(dut, "spurious", bench=lab.bench(bench)).warnings == ()
    assert lab.run(dut, bench=bench, band="1GHz-1.1GHz").verdict == "PASS"
    del bench["simulation"]
    bench["instruments"]["analyzer"]["resource"] = "TCPIP::127.0.0.1::5025::SOCKET"
    plan = certify.plan(dut, "spurious", bench=lab.bench(bench), purpose="precompliance")
    assert ["preamplifier" in str(each) for each in plan.warnings] == [True]


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_draft_mask_leaves_the_receivers_limit_as_the_law_has_it(number):
    standard = load_standard(InputFiles(), f"jp-uwb-outdoor-proposal-{number}")
    assert standard.procedures["receiver"]["bands"]["from-8500"]["mean"] == "-60 dBm/MHz"

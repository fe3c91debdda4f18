"""One DUT file for three markets, the report of another market, and mistakes in a standard."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.model.field_strength import eirp_dbm
from certify.reports.wording import catalogue
from millimetre import bench
from support import BURSTS, TAG, Lab, command, row

US, EU = "us-uwb-handheld", "eu-uwb-generic"


@given(st.integers(1, 100_000), st.integers(1, 300))
def test_a_field_strength_as_eirp(uv_per_m, distance_m):
    dbuv = 20 * math.log10(uv_per_m)
    true_dbm = pytest.approx(dbuv + 20 * math.log10(distance_m) - 104.77, abs=0.011)
    assert eirp_dbm(f"{uv_per_m} µV/m at {distance_m} m") == true_dbm
    assert eirp_dbm(f"{dbuv:.4f} dBuV/m at {distance_m} m") == true_dbm


def test_a_power_density_as_eirp():
    assert eirp_dbm("90 pW/cm² at 3 m") == -9.92


def test_one_dut_file_serves_every_market(lab):
    waiver = {
        "procedure": "spurious",
        "range": ["2 GHz", "3 GHz"],
        "basis": "filter",
        "reason": "x",
    }
    answers = {"sealed_housing": True, "not_fixed_outdoors": False}
    dut = lab.dut(declarations=answers, modes={"receiver": {"burst": BURSTS}}, waivers=[waiver])
    run = lab.run(dut, "declarations,spurious", standard=EU, band=(2.4e9, 2.42e9))
    assert [(each.quantity, each.verdict) for each in run.results] == [
        ("peak", "PASS"),
        ("mean", "PASS"),
        ("not_fixed_outdoors", "FAIL"),
    ]
    japan = lab.run(lab.dut(declarations=answers), "declarations")
    assert row(japan, "sealed_housing").verdict == "PASS"


@pytest.mark.parametrize(
    ("changes", "more", "words"),
    [
        ({"declarations": {"not_fixed_outdors": True}}, (), "not_fixed_outdoors"),
        ({"modes": {"powr": {"burst": BURSTS}}}, (), "no procedure 'powr'"),
        ({"antenna_gain": None}, (), "'antenna_gain' is missing"),
        ({"channels": ["4492.8 MHz"]}, (), "outside the band of eu-uwb-generic"),
        ({}, ("--purpose", "design"), "at the rated supply only"),
    ],
)
def test_a_mistake_is_still_refused(lab, changes, more, words):
    asked = ("--standard", EU, "--procedure", "all", "--bench", "sim", *more)
    done = command("plan", "--dut", lab.dut(**changes), *asked)
    assert done.status == 2 and words in " ".join(done.err.split())


@pytest.mark.parametrize(
    ("parent", "band", "words"),
    [
        (US, {"from-1610": {"mean": "500 uV/m"}}, "needs the distance"),
        (US, {"from-1610": {"mean": "0 uV/m at 3 m"}}, "beyond anything physical"),
        (US, {"from-1610": {"mean": "-60 dBm"}}, "needs dBm/MHz"),
        (US, {"from-1610": {"mean": "-60 dBm/50MHz"}}, "needs dBm/MHz"),
        (US, {"gps-1164": {"mean": "-85 dBm/MHz"}}, "of its own needs dBm"),
        (US, {"gps-1164": {"narrowest_rbw": "1 MHz"}}, "needs a wider 'rbw'"),
        (US, {"gps-1164": {"range": ["1164 MHz", "1600 MHz"]}}, "overlap"),
        ("jp-uwb-indoor-high", {"from-1600": {"mean": "5 uV/m at 3 m"}}, 'reference = "eirp"'),
    ],
)
def test_a_mistake_in_a_limit_band(lab, parent, band, words):
    file = lab.write("rules", {"extends": parent, "procedures": {"spurious": {"bands": band}}})
    with pytest.raises(certify.InputError, match=f"(?s){file.name}.*{words}"):
        certify.plan(lab.dut(), "spurious", bench="sim", standard=file)


def test_the_report_is_pre_compliance_and_has_none_of_japans_law(tmp_path):
    lab = Lab(tmp_path)
    own = {"extends": US, "sources": {"general": {"read_in_law": False}}}
    lapsed = {"calibrated": "2001-01-01", "calibration_type": "ロ"}
    run = lab.run(
        lab.dut(TAG, burst=BURSTS, rated_mean_power="-52 dBm/MHz"),
        "spurious,power",
        bench(instruments={"analyzer": lapsed}),
        standard=lab.write("rules", own),
        band=(900e6, 1000e6),
        temperature_c=50,
        out=tmp_path / "run",
    )
    assert run.verdict == "PASS" and run.record.options.purpose == "precompliance"
    english, japanese = (
        certify.report(tmp_path / "run", "html", language=each, output=tmp_path / f"{each}.html")
        for each in ("en", "ja")
    )
    text = re.sub(r"(?s)<(svg|style).*?</\1>|<[^>]+>", " ", english.read_text(encoding="utf-8"))
    first_page = text[: text.index("Tested by")]
    for words in (
        "ANSI C63.10 and the ETSI standards were not read",
        "A cabled result stands in for a radiated one",
        "47 CFR 15.519 (eCFR, before FCC 23-35): read in the legal text.",
        "15.35 (eCFR, before FCC 23-35): not read in the legal text.",
        "Not tested: emissions below 30 MHz",
    ):
        assert words in first_page
    law = r"Radio Act|registered certification|Measurement Act|ten years|Valid through|5 to 35"
    assert re.findall(rf"{law}|Certificate number|3 dB rule|\(\d\.\d \d+\)", text) == []
    assert (
        re.findall("電波法|証明規則|登録証明機関|計量法", japanese.read_text(encoding="utf-8"))
        == []
    )
    notes = [x for each in run.results for x in (*each.remarks, *(d.label for d in each.details))]
    notes += [x for each in run.record.procedures for x in each.rulings]
    assert {each.template for each in notes} <= catalogue("ja").keys()

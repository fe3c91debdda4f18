"""Two runs compared. The expected figures are the simulated lines' levels, and the limits."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

import certify
from support import TAG, Lab, command, one_path_bench, spur

BAND = "10.3GHz-11.7GHz"
# Japan's mean limit is -85 dBm/MHz in 10.6 to 10.7 GHz, and -70 on both sides of that.
BEFORE = [spur(10.65e9, -88), spur(11.0e9, -78), spur(11.5e9, -74)]
AFTER = [spur(10.65e9, -80), spur(10.4e9, -75), spur(11.0e9, -76)]
HOUSE = {
    "extends": "jp-uwb-outdoor",
    "procedures": {
        "spurious": {
            "bands": {
                "from-10700": {"range": ["10.7 GHz", "11.2 GHz"], "mean": "-73 dBm/MHz"},
                "from-11200": {
                    "range": ["11.2 GHz", "11.7 GHz"],
                    "mean": "-72 dBm/MHz",
                    "peak": "-64 dBm/MHz",
                },
            }
        }
    },
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("compared"))

    def run(spurs, supply="3.3 V", **options):
        dut = lab.dut(TAG, supply=supply, simulate={"spurs": spurs})
        bench = one_path_bench(noise="-175 dBm/Hz")
        return lab.run(dut, bench=bench, **{"band": BAND, **options}).folder

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("certify.reports.html.render_html", lambda *_, **__: "")
        return {
            "before": run(BEFORE),
            "after": run(AFTER, label="<b>no shield</b>"),
            "low supply": run(AFTER, supply="3 V", band="10.6GHz-10.7GHz"),
            "narrow": run(AFTER, band="10.9GHz-11.1GHz"),
            "house": run(BEFORE, standard=lab.write("house", HOUSE)),
            "indoor": run(BEFORE, standard="jp-uwb-indoor-high", band="10.2GHz-10.5GHz"),
            "skirt": run([spur(10.22e9, -66), *AFTER], band="10.2GHz-10.5GHz"),
        }


def means(comparison):
    rows = (pair for pair in comparison.pairs if pair.row.quantity == "mean")
    return {round(pair.band_hz[0] / 1e9, 2): pair for pair in rows}


def near(value):
    return pytest.approx(value, abs=0.5)


def test_a_level_that_rises_by_8_db_loses_8_db_of_margin(runs):
    pair = means(certify.compare(runs["before"], runs["after"]))[10.6]
    assert (pair.a.margin, pair.b.margin) == (near(3), near(-5))
    assert (pair.level_change.value, pair.margin_change.value) == (near(8), near(-8))
    assert (pair.level_change.bound, pair.trend) == ("exact", "worse")
    assert means(certify.compare(runs["after"], runs["before"]))[10.6].trend == "better"


def test_a_change_from_the_noise_floor_is_only_a_bound(runs):
    pair = means(certify.compare(runs["before"], runs["after"]))[10.3]
    assert pair.a.at_noise_floor and pair.b.value == near(-75)
    assert (pair.level_change.bound, pair.margin_change.bound) == ("at_least", "at_most")
    same = means(certify.compare(runs["before"], runs["house"]))[10.3]
    assert (same.level_change.bound, same.trend) == ("unknown", "")
    printed = command("compare", runs["before"], runs["after"]).out
    line = next(each for each in printed.splitlines() if each.startswith("10.3–10.6 GHz"))
    assert "*−" in line and "≥ +" in line and "≤ −" in line and "noise floor" in printed


def test_a_run_of_one_band_is_compared_in_that_band_alone(runs):
    comparison = certify.compare(runs["before"], runs["narrow"])
    (pair,) = means(comparison).values()
    assert pair.band_hz == (10.9e9, 11.1e9)
    # The line rose from -78 to -76, but the wider row shows only the one at 11.5 GHz.
    assert (pair.a.basis, pair.a.value, pair.b.value) == ("highest", near(-74), near(-76))
    assert (pair.level_change.bound, pair.trend) == ("at_least", "")
    (overlay,) = comparison.overlays
    assert all(10.9e9 <= x <= 11.1e9 for _, line in overlay.series for x in line.x)
    (limit,) = [(run, line.y) for run, line in overlay.series if line.style == "limit"]
    assert limit == ("", (-70, -70))
    (pair,) = means(certify.compare(runs["after"], runs["narrow"])).values()
    assert (pair.level_change.value, pair.level_change.bound) == (near(0), "exact")


def test_runs_under_other_conditions_are_paired_with_a_remark(runs):
    comparison = certify.compare(runs["before"], runs["low supply"])
    assert means(comparison)[10.6].level_change.value == near(8)
    assert len(comparison.overlays) == 1 and "supply voltage" in str(comparison.remarks[0])


def test_two_standards_give_both_margins_for_each_emission(runs):
    pairs = means(certify.compare(runs["before"], runs["house"]))
    margins = {at: (pairs[at].a.margin, pairs[at].b.margin) for at in (10.6, 10.7, 11.2)}
    assert margins == {10.6: (near(3), near(3)), 10.7: (near(8), near(5)), 11.2: (near(4), near(2))}
    assert (pairs[10.7].a.basis, pairs[10.7].level_change) == ("other_run", None)
    assert "†−78" in command("compare", runs["before"], runs["house"]).out.replace("77.9", "78")


def test_a_run_says_nothing_of_its_own_designated_band(runs):
    # Indoors that band ends at 10.25 GHz, and outdoors at 8.4 GHz.
    pairs = means(certify.compare(runs["skirt"], runs["indoor"]))
    assert (pairs[10.2].a.value, pairs[10.2].b) == (near(-66), None)
    # The outdoor limits are of EIRP, and the indoor ones are at the port.
    assert pairs[10.25].level_change is None and pairs[10.25].margin_change.value > 10


def test_the_command_gives_json_and_a_plot(runs):
    done = command("compare", runs["before"], runs["after"], "--json", "--plot", "plots/both.svg")
    found = json.loads(done.out)
    assert (done.status, found["a"]["verdict"], found["b"]["verdict"]) == (0, "PASS", "FAIL")
    (row,) = [each for each in found["rows"] if each["b"]["row"]["verdict"] == "FAIL"]
    assert row["level_change"] == {"value": near(8), "bound": "exact"}
    words = "\n".join(ElementTree.parse("plots/both.svg").getroot().itertext())
    for expected in ("A Search", "B Search", "B Over the limit", "<b>no shield</b>", "SIMULATED"):
        assert expected in words
    certify.compare(runs["before"], runs["after"], plot="both.PNG", language="ja")
    assert Path("both.PNG").read_bytes().startswith(b"\x89PNG")


def test_bad_input_is_named(runs):
    Path("taken").write_bytes(b"")
    for arguments, words in (
        (["nowhere"], "nowhere: holds no run"),
        ([runs["after"], "--plot", "both.gif"], ".svg, .png, .pdf"),
        ([runs["after"], "--plot", "taken/both.svg"], "or give --plot another place"),
        ([runs["after"], "--plot", runs["after"] / "traces" / "000009.png"], "evidence"),
    ):
        done = command("compare", runs["before"], *arguments)
        assert done.status == 2 and words in done.err, done.err


def test_a_run_of_the_first_release_is_compared():
    (journal,) = (Path(__file__).parents[1] / "fixtures" / "format-1").rglob("journal.jsonl")
    comparison = certify.compare(journal.parent, journal.parent)
    assert len(comparison.pairs) == len(comparison.records[0].results)
    assert {pair.level_change.value for pair in comparison.pairs if pair.level_change} == {0}

import pytest

import certify
from certify.executive.planning import plan
from millimetre import bench, demo, detail
from random_scenes import misplacing
from support import bundled_toml, row, says, spur
from uwb_scenes import network_bench

SIDES = [(-0.7, "PASS"), (0.7, "FAIL")]
FIVE = [48.1e9, 48.2e9, 48.5e9, 52.1e9, 52.4e9]


def narrowed(lab, procedure, low, high):
    """A lab's standard that sweeps only part of each limit band."""
    bands = {"below-36625": {"range": low}, "from-36625": {"range": high}}
    tables = {procedure: {"bands": bands}}
    return lab.write("standard", {"extends": "jp-uwb-radar", "procedures": tables}).name


def swept(lab, procedure, spurs, high=("48 GHz", "52.6 GHz"), low=("36.5 GHz", "36.625 GHz")):
    standard = narrowed(lab, procedure, low, high)
    return lab.run(lab.dut(demo("demo-radar", spurs=spurs), standard=standard), procedure, bench())


def lines(run):
    return sorted(each.verdict for each in run.results if each.quantity == "line")


def test_the_demo_passes_in_the_planned_time(lab):
    run = certify.run("demo-radar", "all", out=lab.folder / "out")
    assert run.verdict == "PASS"
    assert plan("demo-radar", "all").expected_s == pytest.approx(run.record.bench_time_s, rel=0.2)
    distances_mm = [round(each.value, 1) for each in run.results if each.quantity == "distance"]
    assert distances_mm == [1.7, 2.7, 3.3]
    assert {each.verdict for each in run.results if each.procedure == "elevation"} == {"INFO"}
    for at_hz, limit in ((0.6e9, -44.8), (7e9, -20), (10.5e9, -15.6), (12.7e9, -14.6)):
        assert row(run, "gain", at_hz).upper_limit == limit


def test_the_expired_demo_passes(lab):
    run = certify.run("demo-radar-22ghz", "obw,spread,power,elevation", out=lab.folder / "out")
    assert run.verdict == "PASS"
    assert row(run, "bandwidth", procedure="spread").verdict == "INFO"


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
def test_the_power_limits_and_tolerance(lab, over_db, verdict):
    true = {"mean_power": f"{over_db - 41.3} dBm/MHz", "peak_power": f"{over_db} dBm/50MHz"}
    # 20 % is 0.79 dB.
    rated = {"rated_mean_power": "-42.09 dBm/MHz", "rated_peak_power": "-0.79 dBm/50MHz"}
    run = lab.run(
        lab.dut(demo("demo-radar", **true), antenna_gain="0 dBi", **rated), "power", bench()
    )
    limits = {"peak": 0, "mean": -41.3, "peak_deviation": 20, "mean_deviation": 20}
    found = {each.quantity: (each.upper_limit, each.verdict) for each in run.results}
    assert found == {quantity: (limit, verdict) for quantity, limit in limits.items()}


def with_carrier(lab, spurs, procedure="power", **true):
    return lab.run(lab.dut(demo("demo-radar-22ghz", spurs=spurs, **true)), procedure, bench())


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-7.45, "PASS"), (-7.15, "FAIL")])
def test_a_carrier_has_its_own_limit_and_is_not_charged_as_a_pulse(lab, level_dbm, verdict):
    run = with_carrier(lab, [spur(24.15e9, level_dbm)])
    mean, peak = row(run, "mean", 24.15e9), row(run, "peak")
    assert (mean.upper_limit, mean.verdict, peak.verdict) == (-7.3, verdict, "PASS")
    assert detail(peak, "lines") == pytest.approx(level_dbm, abs=1.5)


def test_a_carrier_does_not_hide_pulses(lab):
    peak = row(with_carrier(lab, [spur(24.15e9, -8)], peak_power="1 dBm/50MHz"), "peak")
    assert (peak.verdict, peak.value) == ("FAIL", pytest.approx(1, abs=0.7))


@pytest.mark.parametrize(("apart_hz", "verdict"), [(20e6, "FAIL"), (30e6, "PASS")])
def test_lines_are_summed_in_any_50_mhz(lab, apart_hz, verdict):
    spurs = [spur(24.12e9 + n * apart_hz, -4.3) for n in range(3)]
    assert row(with_carrier(lab, spurs, peak_power="-15 dBm/50MHz"), "peak").verdict == verdict


@pytest.mark.parametrize(("over_db", "verdict"), [(-2, "PASS"), (2, "FAIL")])
def test_elevation_is_judged_for_the_expired_class(lab, over_db, verdict):
    # -45 dBm/MHz into -1 dBi, by a flat side lobe.
    true = {"antenna": {"side_lobes": f"{20.3 - over_db} dB"}}
    found = row(with_carrier(lab, [], "elevation", **true), "mean", 24.5e9)
    assert (found.upper_limit, found.verdict) == (-66.3, verdict)


def test_a_narrow_upward_lobe_is_found(lab):
    true = {"antenna": {"elevation": "62.5 deg", "elevation_beamwidth": "6 deg"}}
    found = row(with_carrier(lab, [spur(24.15e9, -10)], "elevation", **true), "mean", 24.5e9)
    assert (found.value, detail(found, "elevation")) == (pytest.approx(-46, abs=0.6), 62.5)


@pytest.mark.parametrize(("over_db", "verdict"), [(-1, "PASS"), (1, "FAIL")])
@pytest.mark.parametrize(
    ("procedure", "kind"),
    [("spurious", {}), ("receiver", {"state": "receive"}), ("cabinet", {"cabinet": True})],
)
def test_the_mask(lab, procedure, kind, over_db, verdict):
    # Over the air, noise lifts a peak at the limit by 2 dB.
    over_db *= 3 if procedure == "cabinet" else 1
    limits = {6.6e9: -54, 36.7e9: -44}
    spurs = [spur(at_hz, limit + over_db, **kind) for at_hz, limit in limits.items()]
    run = swept(lab, procedure, spurs, ("36.625 GHz", "36.8 GHz"), ("6.5 GHz", "6.7 GHz"))
    for at_hz, limit in limits.items():
        found = row(run, "peak", at_hz)
        assert (found.upper_limit, found.verdict) == (limit, verdict)


def test_five_lines_pass_and_a_sixth_fails(lab):
    five = [spur(at_hz, -26.7) for at_hz in FIVE]
    run = swept(lab, "spurious", [*five, spur(48.3e9, -45.5)])
    assert (run.verdict, lines(run)) == ("PASS", ["PASS"] * 5)
    assert lines(swept(lab, "spurious", [*five, spur(48.3e9, -42.5)])) == ["FAIL"] + ["PASS"] * 5


@pytest.mark.parametrize(
    ("procedure", "spurs"),
    [
        ("spurious", [spur(48.3e9, -25.3)]),
        ("spurious", [spur(48.55e9, -40)]),
        ("spurious", [spur(48.3e9, -45, bandwidth="40 MHz")]),
        ("spurious", [spur(48.3e9 + n * 3e6, -30 - n / 2) for n in range(8)]),
        ("receiver", [spur(48.3e9, -40, state="receive")]),
    ],
    ids=["too strong", "outside", "wide", "a comb", "receiving"],
)
def test_what_is_not_tolerated(lab, procedure, spurs):
    assert swept(lab, procedure, spurs, ("48 GHz", "48.6 GHz")).verdict == "FAIL"


@pytest.mark.parametrize(("width", "verdict"), [("420 MHz", "FAIL"), ("520 MHz", "PASS")])
def test_the_spread(lab, width, verdict):
    true = demo("demo-radar", bandwidth=width, mean_power="-42 dBm/MHz")
    found = row(lab.run(lab.dut(true), "spread", bench()), "bandwidth")
    assert (found.lower_limit, found.verdict) == (450e6, verdict)


@pytest.mark.parametrize(("width", "verdict"), [("4 GHz", "PASS"), ("5 GHz", "FAIL")])
def test_bandwidth_and_edges(lab, width, verdict):
    true = demo("demo-radar", bandwidth=width, mean_power="-30 dBm/MHz", peak_power="9 dBm/50MHz")
    run = lab.run(lab.dut(true, channels=["26.625 GHz"]), "obw", bench())
    assert [each.verdict for each in run.results] == [verdict] * 3
    assert [each.upper_limit or each.lower_limit for each in run.results] == [4.75e9, 24.25e9, 29e9]


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
def test_the_gain_limits(lab, over_db, verdict):
    limits = {0.47: -44.8, 0.806: -44.8, 6.426: -20, 7.125: -20, 10.251: -15.6, 10.678: -15.6}
    limits |= {11.7: -14.6, 12.75: -14.6, 24.25: 20, 29: 20}
    gain = {f"{ghz} GHz": f"{limit + over_db} dBi" for ghz, limit in limits.items()}
    rated = {"rated_mean_power": "-65 dBm/MHz", "rated_peak_power": "-25 dBm/50MHz"}
    true = demo("demo-radar")
    true["simulate"]["antenna_gain"] = gain
    # By hand the angles are fewer, and a network analyzer reads a whole band at once.
    on = network_bench("keysight-pna", "turntable", "mast")
    on["paths"][-1]["range"] = ["30 MHz", "40 GHz"]
    run = lab.run(lab.dut(true, **rated), "antenna-gain", on)
    assert {(each.upper_limit, each.verdict) for each in run.results} == {
        (limit, verdict) for limit in limits.values()
    }


def test_a_path_shorter_than_a_wavelength_gives_no_verdict(lab):
    standard = narrowed(lab, "cabinet", ("100 MHz", "150 MHz"), ("37 GHz", "37.1 GHz"))
    near = bench(paths=[{"name": "3 m antenna with LNA", "radiated": {"distance": "1 m"}}])
    near["paths"] = [each for each in near["paths"] if each["name"] != "3 m antenna"]
    found = row(
        lab.run(lab.dut(demo("demo-radar"), standard=standard), "cabinet", near), "peak", 1e8
    )
    assert found.verdict == "INCONCLUSIVE"
    assert says(found, "less than a wavelength")


@pytest.mark.parametrize(("distance", "verdict"), [("3.4 mm", "PASS"), ("3.3 mm", "FAIL")])
def test_exposure(lab, distance, verdict):
    dut = lab.dut(demo("demo-radar"), exposure={"distance": distance, "reflection": "water"})
    assert lab.run(dut, "exposure", bench()).verdict == verdict


def test_the_sweeps_reach_the_second_harmonic():
    tables = bundled_toml("procedures", "jp-uwb-radar.toml")["procedures"]
    for name in ("spurious", "receiver", "cabinet"):
        ranges = [each["range"] for each in tables[name]["bands"].values()]
        assert ranges == [["30 MHz", "36.625 GHz"], ["36.625 GHz", "58 GHz"]]


@pytest.mark.parametrize(("frequency_hz", "span_error"), [(49.99e9, 0.0025), (43e9, -0.0025)])
def test_the_cabinet_search_keeps_a_line_that_it_misplaces(lab, frequency_hz, span_error):
    standard = narrowed(lab, "cabinet", ("100 MHz", "150 MHz"), ("36.625 GHz", "50 GHz"))
    true = demo("demo-radar")
    true["simulate"]["spurs"] = [spur(frequency_hz, -38, cabinet=True)]
    with misplacing(span_error):
        run = lab.run(lab.dut(true, standard=standard), "cabinet", bench())
    assert row(run, "peak", 43e9).verdict == "FAIL"

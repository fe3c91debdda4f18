import json
import math
from unittest import mock

import pytest

from certify.analysis import iq
from support import BURSTS, RARE_BURSTS, one_path_bench, row, sim_bench, spur, verdicts
from uwb_scenes import (
    CLASSES,
    HIGH,
    LOW,
    OUTDOOR,
    WIDE,
    bench_without,
    by_name,
    details,
    misconnect,
    requests,
    said,
)

ROUTES = ("zero-span", "burst-duty", "rms")
SLOW_BURSTS = {"length": "200 us", "period": "100 ms"}


def power(lab, dut, bench=None):
    return lab.run(lab.dut(dut), "power", bench)


def for_the_mean(**choices):
    """The peak is converted from 3 MHz, which spares the I/Q captures."""
    return sim_bench(lab={"peak_rbw": "3 MHz", **choices})


def by_route(route):
    return for_the_mean(mean_power_route=route)


def across_ports(run, quantity, reference, port=None):
    (found,) = [
        each
        for each in run.results
        if (each.quantity, each.reference, each.conditions.port) == (quantity, reference, port)
    ]
    return found


@pytest.mark.parametrize(("offset_db", "verdict"), [(0.3, "FAIL"), (-0.6, "PASS")])
@pytest.mark.parametrize("uwb", CLASSES, ids=by_name)
def test_the_mean_and_the_peak_of_each_class(lab, uwb, offset_db, verdict):
    # A peak 70 dB over the mean would take so much attenuation that noise decided the mean.
    apart = uwb is LOW
    by_mean = power(lab, uwb.dut(uwb.mean_dbm + offset_db, -20 if apart else offset_db))
    by_peak = power(lab, uwb.dut(peak_dbm=offset_db)) if apart else by_mean
    for run, quantity, limit_dbm, within_db in (
        (by_mean, "mean", uwb.mean_dbm, 0.6),
        (by_peak, "peak", 0, 0.2),
    ):
        result = row(run, quantity, uwb.channel_hz)
        assert (result.verdict, result.upper_limit) == (verdict, limit_dbm)
        assert result.reference == uwb.reference
        assert result.value == pytest.approx(limit_dbm + offset_db, abs=within_db)


@pytest.mark.parametrize(("gain_dbi", "verdict"), [(5.4, "FAIL"), (4.4, "PASS")])
@pytest.mark.parametrize("uwb", [HIGH, OUTDOOR], ids=by_name)
def test_gain_counts_as_eirp_indoors_too(lab, uwb, gain_dbi, verdict):
    run = power(lab, uwb.dut(uwb.mean_dbm - 5, -5, antenna_gain=f"{gain_dbi} dBi"))
    for quantity in ("mean", "peak"):
        eirp = row(run, quantity, uwb.channel_hz, reference="eirp")
        assert eirp.verdict == verdict
        shown = details(eirp)
        assert (shown["port"], shown["gain"]) == pytest.approx((eirp.value - gain_dbi, gain_dbi))
    assert {each.verdict for each in run.results if each.reference != "eirp"} == {"PASS"}


def test_a_lossy_antenna_helps_only_where_the_limit_is_eirp(lab):
    for uwb, verdict in ((HIGH, "FAIL"), (WIDE, "PASS")):
        assert power(lab, uwb.dut(-40, 1, antenna_gain="-3 dBi")).verdict == verdict


def test_the_highest_eirp_is_found_away_from_the_highest_power(lab):
    gain = {"7.2 GHz": "0 dBi", "8.2 GHz": "0 dBi", "8.3 GHz": "13 dBi", "9.1 GHz": "0 dBi"}
    mean = row(power(lab, WIDE.dut(-49, antenna_gain=gain), for_the_mean()), "mean")
    assert mean.verdict == "FAIL"
    assert mean.frequency_hz == pytest.approx(8.3e9, abs=6e6)
    assert mean.value == pytest.approx(-49 - 10 * (175 / 260) ** 2 + 13, abs=0.6)


@pytest.mark.parametrize(("percent", "verdict"), [(25, "FAIL"), (8, "PASS"), (-80, "PASS")])
def test_20_percent_over_rated_in_watts_and_no_lower_bound(lab, percent, verdict):
    above_db = 10 * math.log10(1 + percent / 100)
    truth = {
        "mean_power": f"{-50 + above_db:.3f} dBm/MHz",
        "peak_power": f"{-5 + above_db:.3f} dBm/50MHz",
    }
    run = power(lab, WIDE.dut(-50, -5, simulate=truth))
    for quantity in ("mean_deviation", "peak_deviation"):
        result = row(run, quantity)
        assert (result.verdict, result.lower_limit, result.upper_limit) == (verdict, None, 20)
        assert result.value == pytest.approx(percent, abs=10)
    assert row(run, "mean").verdict == row(run, "peak").verdict == "PASS"


@pytest.mark.parametrize(("offset_db", "verdict"), [(0.4, "FAIL"), (-0.6, "PASS")])
def test_below_7662_mhz_the_limit_is_10_db_lower(lab, offset_db, verdict):
    # 7.662 GHz lies half of the -10 dB width from the centre, where the density is 10 dB down.
    truth = {"center": "7902 MHz", "bandwidth": "480 MHz"}
    dut = OUTDOOR.dut(-41.3 + offset_db, channels=["7902 MHz"], simulate=truth)
    low = row(power(lab, dut, for_the_mean()), "mean", 7.6e9)
    assert (low.verdict, low.upper_limit, low.band_hz) == (verdict, -51.3, (7.587e9, 7.662e9))
    assert low.value == pytest.approx(-51.3 + offset_db, abs=0.6)


def test_the_lower_part_fails_although_the_maximum_passes(lab):
    run = power(lab, OUTDOOR.dut(-45, channels=["7.85 GHz"]), for_the_mean())
    assert (row(run, "mean", 7.6e9).verdict, row(run, "mean", 8e9).verdict) == ("FAIL", "PASS")


def test_a_legal_line_just_above_7662_mhz_fails_nothing(lab):
    run = power(lab, OUTDOOR.dut(-45, simulate={"spurs": [spur(7662.4e6, -46)]}), for_the_mean())
    low = row(run, "mean", 7.6e9)
    assert low.verdict == "PASS" and row(run, "mean", 8e9).value == pytest.approx(-45, abs=0.6)


@pytest.mark.parametrize("burst", [None, BURSTS, SLOW_BURSTS], ids=["continuous", "1ms", "100ms"])
def test_the_three_routes_agree(lab, burst):
    dut = OUTDOOR.dut(-45, **({"burst": burst} if burst else {}))
    means = [row(power(lab, dut, by_route(route)), "mean", 8e9) for route in ROUTES]
    values = [each.value for each in means]
    assert {each.verdict for each in means} == {"PASS"}
    assert max(values) - min(values) < 1.5
    assert values == pytest.approx([-45] * 3, abs=1.0 if burst else 0.6)


def test_the_rms_route_shows_the_literal_figure_without_judging_it(lab):
    mean = row(power(lab, OUTDOOR.dut(-45, burst=BURSTS), by_route("rms")), "mean", 8e9)
    assert mean.verdict == "PASS" and said(mean, "4.4 8 is over the limit")
    assert details(mean)["literal"] == pytest.approx(-45 + 7, abs=1.2)


@pytest.mark.parametrize("route", ROUTES)
def test_a_line_under_the_pulses_peaks_is_found(lab, route):
    leak = spur(8.125e9 + 290e6, -40, bursts=False)
    dut = WIDE.dut(-50, -0.5, burst=RARE_BURSTS, simulate={"spurs": [leak]})
    mean = row(power(lab, dut, by_route(route)), "mean")
    assert mean.verdict == "FAIL"
    assert (mean.value, mean.frequency_hz / 1e6) == pytest.approx((-40, 8415), abs=0.7)


def test_the_burst_duty_route_does_not_multiply_a_steady_leak(lab):
    dut = WIDE.dut(-45, burst=SLOW_BURSTS, simulate={"spurs": [spur(8.125e9, -58, bursts=False)]})
    mean = row(power(lab, dut, by_route("burst-duty")), "mean")
    assert mean.verdict == "PASS" and mean.value == pytest.approx(-45, abs=1)


@pytest.mark.parametrize(
    ("route", "period"), [("burst-duty", "2 ms"), ("burst-duty", "40 ms"), ("zero-span", "40 ms")]
)
def test_a_wrongly_declared_period_changes_no_mean(lab, route, period):
    truth = {"burst": {"length": "200 us", "period": period}}
    run = power(lab, OUTDOOR.dut(-45, burst=RARE_BURSTS, simulate=truth), by_route(route))
    assert row(run, "mean", 8e9).value == pytest.approx(-45, abs=1)


def test_the_anritsu_finds_a_rare_burst_with_its_few_points(lab):
    bench = sim_bench("anritsu-ms2830a", lab={"mean_power_route": "zero-span"})
    run = power(lab, OUTDOOR.dut(-45, burst=SLOW_BURSTS), bench)
    mean = row(run, "mean", 8e9)
    assert mean.verdict == "PASS" and mean.value == pytest.approx(-45, abs=1)
    assert row(run, "peak").value == pytest.approx(-5, abs=0.3)


@pytest.mark.parametrize(("offset_db", "verdict"), [(0.4, "FAIL"), (-0.6, "PASS")])
def test_ports_that_transmit_together_are_summed(lab, offset_db, verdict):
    dut = WIDE.dut(-41.3 + offset_db, offset_db, ports=["A", "B"], ports_transmit_together=True)
    run = power(lab, dut)
    for quantity, limit_dbm in (("mean", -41.3), ("peak", 0)):
        total, one = (across_ports(run, quantity, "eirp", port) for port in (None, "A"))
        assert (total.verdict, one.verdict) == (verdict, "PASS")
        assert total.value == pytest.approx(limit_dbm + offset_db, abs=0.6)
        assert total.value - one.value == pytest.approx(3, abs=0.2)
    assert across_ports(run, "peak_deviation", None).value == pytest.approx(0, abs=4)


def test_ports_that_take_turns_are_not(lab):
    run = power(lab, WIDE.dut(-42.3, -1, ports=["A", "B"]))
    assert run.verdict == "PASS"
    assert across_ports(run, "peak", "eirp").value == pytest.approx(-1, abs=0.2)


def test_the_level_is_checked_only_within_3_db_of_a_limit(lab):
    run = power(lab, WIDE.dut(-50, -2.5))
    assert said(row(run, "peak"), "Against the generator") and run.verdict == "PASS"
    assert not said(row(run, "mean"), "Against the generator")
    assert not any(each.get("tone") for each in requests(power(lab, WIDE.dut(-50, -3.5))))


def test_without_a_generator_the_check_is_owed(lab):
    peak = row(power(lab, WIDE.dut(-50, -2.5), bench_without("generator")), "peak")
    assert peak.verdict == "PASS" and said(peak, "not yet been checked")


@pytest.mark.parametrize(
    ("peak_dbm", "error_db", "verdict"),
    [
        (-2, -1.5, "INCONCLUSIVE"),
        (-0.3, -0.6, "INCONCLUSIVE"),
        (0.3, 0.6, "INCONCLUSIVE"),
        (-2, -0.6, "PASS"),
    ],
)
def test_a_bench_that_disagrees_with_the_generator(lab, monkeypatch, peak_dbm, error_db, verdict):
    misconnect(monkeypatch, "generator", error_db)
    run = power(lab, WIDE.dut(-50, peak_dbm))
    assert (row(run, "peak").verdict, row(run, "mean").verdict) == (verdict, "PASS")


def test_each_iq_capture_is_filtered_only_once(lab):
    with mock.patch.object(iq, "filtered_powers", side_effect=iq.filtered_powers) as filtering:
        run = power(lab, WIDE.dut())
    assert 0 < filtering.call_count <= sum("iq" in each for each in requests(run))


def test_noise_does_not_fail_the_low_band(lab):
    mean = row(power(lab, LOW.dut(-73), one_path_bench(loss="32 dB")), "mean")
    assert mean.value > -70
    assert mean.verdict == "INCONCLUSIVE" and said(mean, "with the DUT off")


def test_a_path_that_misses_part_of_the_band_passes_nothing(lab):
    run = power(lab, WIDE.dut(), one_path_bench(range=["30 MHz", "8.6 GHz"]))
    assert verdicts(run) == {"INCONCLUSIVE"}


def test_the_plot_shows_the_millisecond_around_a_burst(lab):
    run = power(lab, OUTDOOR.dut(burst=RARE_BURSTS), for_the_mean())
    figures = json.loads((run.folder / "figures.json").read_text(encoding="utf-8"))
    window, trace, _ = next(each for each in figures if each["x_unit"] == "s")["series"]
    start_s, stop_s = window["x"]
    inside = [y for x, y in zip(trace["x"], trace["y"], strict=True) if start_s <= x <= stop_s]
    assert stop_s - start_s == pytest.approx(1e-3)
    assert max(inside) > -45

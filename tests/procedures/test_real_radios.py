"""IEEE 802.15.4z radios, whose true levels come from their waveforms by brute force."""

import json
from unittest import mock

import pytest

import certify
from certify.measurements.carrier_spectra import Spectra
from certify.sim.twins.hands import Hands
from radios import CHANNEL_HZ, FRAMES, Waveform, db, radio
from support import BURSTS, bundled_toml, one_path_bench, row, says, sim_bench, spur, verdicts
from uwb_scenes import details

WIDE_FILTER, NEITHER = "rs-fsw", "keysight-x-series-basic"
BY_IQ = ("keysight-x-series", "rs-fsw-iq")
RANGING = {"starts_ms": (0, 2, 2.6), "period_ms": 96}


def gated(analyzer="keysight-x-series"):
    return sim_bench(analyzer, lab={"burst_mean": "gated"})


def only(lab, name, low, high):
    """A lab's standard that leaves every other band of the outdoor mask out of the sweep."""
    tables = bundled_toml("procedures", "_uwb.toml")["procedures"]["spurious"]["bands"]
    own = bundled_toml("procedures", "jp-uwb-outdoor.toml")["procedures"]["spurious"]["bands"]
    bands = {
        key: {"range": [f"{31 + 2 * n} MHz", f"{32 + 2 * n} MHz"]}
        for n, key in enumerate(tables | own)
    }
    bands[name] = {"range": [low, high]}
    standard = {"extends": "jp-uwb-outdoor", "procedures": {"spurious": {"bands": bands}}}
    return lab.write("standard", standard).name


def with_lobes(frame, lobe_dbm, mean_dbm=-45.0, share=None, **changes):
    """A radio whose side lobes have this mean within a frame."""
    table = FRAMES[frame] | {"side_lobes": "20 dB"}
    in_frame_dbm = mean_dbm - db(share or Waveform.of(table).length_s / 1e-3)
    waveform = Waveform.of(table)
    down_db = waveform.density_db() - waveform.density_db(420e6, 620e6)
    table["side_lobes"] = f"{20 + in_frame_dbm - down_db - lobe_dbm:.2f} dB"
    return radio(table, mean_dbm, **changes)


@pytest.mark.parametrize("analyzer", [WIDE_FILTER, *BY_IQ])
@pytest.mark.parametrize("frame", FRAMES)
def test_a_radio_2_db_inside_both_limits_passes_at_its_true_levels(lab, frame, analyzer):
    crest_db = Waveform.of(FRAMES[frame]).crest_db()
    mean_dbm = min(-43.3, -2 - crest_db)
    run = lab.run(lab.dut(radio(frame, mean_dbm)), "power", sim_bench(analyzer))
    peak, mean = row(run, "peak"), row(run, "mean", CHANNEL_HZ)
    assert (peak.verdict, mean.verdict) == ("PASS", "PASS")
    assert peak.value == pytest.approx(mean_dbm + crest_db, abs=1)
    assert mean.value == pytest.approx(mean_dbm, abs=0.5)
    assert says(peak, "I/Q captures") == (analyzer in BY_IQ)
    assert 9 < details(peak)["converted"] - peak.value < 18


@pytest.mark.parametrize("analyzer", [WIDE_FILTER, BY_IQ[0]])
def test_a_peak_1_db_over_fails(lab, analyzer):
    dut = radio("bprf", 1 - Waveform.of(FRAMES["bprf"]).crest_db())
    assert row(lab.run(lab.dut(dut), "power", sim_bench(analyzer)), "peak").verdict == "FAIL"


def test_an_analyzer_with_neither_gives_both_bounds_and_the_plan_says_so(lab):
    dut, bench = lab.dut(radio("bprf", -44)), sim_bench(NEITHER)
    true_dbm = -44 + Waveform.of(FRAMES["bprf"]).crest_db()
    peak = row(lab.run(dut, "power", bench), "peak")
    assert peak.verdict == "INCONCLUSIVE" and says(peak, "lies between")
    assert details(peak)["at_least"] < true_dbm < peak.value
    for analyzer, warned in ((NEITHER, True), (WIDE_FILTER, False), (BY_IQ[0], False)):
        warnings = certify.plan(dut, "power", bench=lab.bench(sim_bench(analyzer))).warnings
        assert any("has neither" in str(each) for each in warnings) == warned


def test_a_converted_peak_within_the_limit_passes_on_any_analyzer(lab):
    rated = {"rated_peak_power": "-1 dBm/50MHz"}
    run = lab.run(lab.dut(radio("bprf", -55, **rated)), "power", sim_bench(NEITHER))
    assert run.verdict == "PASS" and says(row(run, "peak"), "An upper bound")


def test_a_lab_may_keep_the_methods_literal_verdict(lab):
    run = lab.run(lab.dut(radio("bprf", -44)), "power", sim_bench(lab={"peak_rbw": "3 MHz"}))
    assert row(run, "peak").verdict == "FAIL"
    assert row(run, "peak").value == pytest.approx(-44 + 52.1, abs=1)


@pytest.mark.parametrize("declared", [True, False])
def test_the_fullest_millisecond_may_come_late_in_a_ranging_block(lab, declared):
    dut = radio("hprf", -39.5, **RANGING)
    if not declared:
        dut["simulate"]["burst"] = dut["burst"]
        dut["burst"] = {"length": "152 us", "period": "96 ms"}
    mean = row(lab.run(lab.dut(dut), "power"), "mean", CHANNEL_HZ)
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-39.5, abs=0.5))
    assert says(mean, "3 bursts") != declared


def test_a_steady_line_under_the_frames_peaks_adds_to_the_mean(lab):
    line = spur(CHANNEL_HZ + 38.4e6, -42, bursts=False)
    dut = radio("bprf", -44, simulate={"spurs": [line]})
    mean = row(lab.run(lab.dut(dut), "power"), "mean", CHANNEL_HZ)
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-40.3, abs=0.6))
    assert mean.frequency_hz == pytest.approx(CHANNEL_HZ + 38.4e6, abs=0.3e6)


def test_a_frame_declared_too_long_does_not_dilute_a_keyed_spur(lab):
    dut = radio("hprf", simulate={"spurs": [spur(5e9, -68.8)]})
    dut["simulate"]["burst"], dut["burst"] = dut["burst"], {"length": "225 us", "period": "1 ms"}
    dut["standard"] = only(lab, "from-2700", "4.9 GHz", "5.1 GHz")
    mean = row(lab.run(lab.dut(dut), bench=gated()), "mean", 5e9)
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-68.8, abs=0.2))
    assert says(mean, "not what its file declares")


def test_the_loud_header_of_a_frame_is_not_taken_for_the_whole_burst(lab):
    dut = with_lobes("bprf-no-sts", -60.3, standard=only(lab, "from-8500", "8.5 GHz", "8.7 GHz"))
    mean = row(lab.run(lab.dut(dut), bench=gated()), "mean", 8.6e9)
    assert (mean.verdict, mean.value) == ("PASS", pytest.approx(-60.3, abs=0.5))
    assert not says(mean, "not what its file declares")


@pytest.mark.parametrize("seed", range(8))
def test_wi_fi_that_comes_and_goes_fails_nothing(lab, seed):
    wifi = spur(5.18e9, -62, bandwidth="20 MHz", state="ambient", spells=["0.1 s", "1 s"])
    dut = radio(simulate={"spurs": [wifi]}, standard=only(lab, "from-2700", "5 GHz", "5.4 GHz"))
    run = lab.run(lab.dut(dut), bench=gated(), seed=seed)
    assert {row(run, quantity, 5.18e9).verdict for quantity in ("peak", "mean")} == {"PASS"}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("level_dbm", [-68, -45])
def test_wi_fi_hides_no_spur_of_the_duts(lab, seed, level_dbm):
    wifi = spur(5.18e9, -62, bandwidth="20 MHz", state="ambient", spells=["0.1 s", "1 s"])
    lines = [wifi, spur(5.183e9, level_dbm)]
    dut = radio(simulate={"spurs": lines}, standard=only(lab, "from-2700", "5 GHz", "5.4 GHz"))
    verdict = row(lab.run(lab.dut(dut), bench=gated(), seed=seed), "mean", 5.18e9).verdict
    assert verdict == "FAIL" or (verdict == "INCONCLUSIVE" and level_dbm < -62)


@pytest.mark.parametrize("seed", range(4))
def test_a_spur_of_the_duts_that_comes_and_goes_is_not_cleared_by_a_quiet_look(lab, seed):
    line = spur(5.18e9, -60, spells=["0.1 s", "0.3 s"])
    dut = radio(simulate={"spurs": [line]}, standard=only(lab, "from-2700", "5 GHz", "5.4 GHz"))
    run = lab.run(lab.dut(dut), bench=gated(), seed=seed, sweeps=10)
    assert "PASS" not in {row(run, quantity, 5.18e9).verdict for quantity in ("peak", "mean")}


@pytest.mark.parametrize(("lobe_dbm", "verdict"), [(-62.5, "PASS"), (-59, "FAIL")])
@pytest.mark.parametrize("timing", [{}, RANGING], ids=["every millisecond", "ranging"])
def test_a_side_lobe_at_a_band_edge_gets_its_verdict(lab, timing, lobe_dbm, verdict):
    share = 2 * Waveform.of(FRAMES["bprf"]).length_s / 1e-3 if timing else None
    standard = only(lab, "from-8500", "8.5 GHz", "8.7 GHz")
    dut = with_lobes("bprf", lobe_dbm, -45, share, standard=standard, **timing)
    mean = row(lab.run(lab.dut(dut), bench=gated()), "mean", 8.6e9)
    assert (mean.verdict, mean.value) == (verdict, pytest.approx(lobe_dbm, abs=0.6))


def test_a_weak_radio_is_not_sent_through_an_amplifier_that_it_would_compress(lab):
    for mean_dbm in (-50, -53):
        assert lab.run(lab.dut(radio("hprf", mean_dbm)), "obw").verdict == "PASS"


def test_one_cable_and_no_control_take_few_prompts(lab):
    with mock.patch.object(Hands, "do", autospec=True, side_effect=Hands.do) as hands:
        run = lab.run(lab.dut(radio()), "obw,spread,power,spurious,receiver", one_path_bench())
    assert 5 < hands.call_count <= 15
    assert "FAIL" not in verdicts(run) and row(run, "peak", procedure="power").verdict == "PASS"


def test_a_dut_left_in_cw_is_inconclusive_and_the_note_names_the_mode(lab):
    silent = {"mean_power": "-150 dBm/MHz", "peak_power": "-110 dBm/50MHz"}
    dut = lab.dut(simulate=silent | {"spurs": [spur(CHANNEL_HZ, -10, bursts=False)]})
    run = lab.run(dut, "obw,spurious")
    assert verdicts(run) == {"INCONCLUSIVE"}
    assert all(says(each, "unmodulated carrier") for each in run.results)


def test_the_plot_of_the_peak_has_no_points_that_missed_a_burst(lab):
    run = lab.run(lab.dut(burst=BURSTS), "power", sim_bench(lab={"peak_rbw": "3 MHz"}))
    figures = json.loads((run.folder / "figures.json").read_text(encoding="utf-8"))
    trace = next(each for each in figures if each["x_unit"] == "Hz")["series"][0]
    points = zip(trace["x"], trace["y"], strict=True)
    inside = [level for at_hz, level in points if abs(at_hz - CHANNEL_HZ) < 150e6]
    assert len(inside) > 100 and max(inside) - min(inside) < 6


AT_THE_LIMITS = {"rated_mean_power": "-41.3 dBm/MHz", "rated_peak_power": "0 dBm/50MHz"}


def test_one_close_pair_among_many_frames_is_found(lab):
    starts_ms = [*range(0, 160, 2), 158.4]
    dut = radio("bprf", -39.8, starts_ms, 160, simulate={"mean_power": "-39.8 dBm/MHz"})
    mean = row(lab.run(lab.dut(dut), "power"), "mean", CHANNEL_HZ)
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-39.8, abs=0.5))


def test_frames_at_uneven_times_are_captured_until_two_share_a_millisecond(lab):
    dut = radio("bprf", -43.3, simulate={"jitter": "0.3 ms"})
    mean = row(lab.run(lab.dut(dut), "power"), "mean", CHANNEL_HZ)
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-40.3, abs=0.5))
    assert says(mean, "uneven times") and says(mean, "about 1")


@pytest.mark.parametrize(("length_us", "period_us"), [(5, 10), (20, 40)])
def test_short_pauses_do_not_dilute_a_keyed_spur(lab, length_us, period_us):
    burst = {"length": f"{length_us} us", "period": f"{period_us} us"}
    standard = only(lab, "from-2700", "3.9 GHz", "4.1 GHz")
    dut = lab.dut(standard=standard, simulate={"burst": burst, "spurs": [spur(4e9, -68.5)]})
    mean = row(lab.run(dut, bench=gated()), "mean", 4e9)
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-68.5, abs=0.4))


def test_frames_that_nearly_touch_are_timed_as_declared(lab):
    run = lab.run(lab.dut(radio(period_ms=0.2)), "spread")
    assert run.verdict == "PASS" and not says(run.results[0], "not what its file declares")


@pytest.mark.parametrize("period", ["300 ms", "1 s"])
def test_a_long_pause_that_is_not_declared_is_waited_for(lab, period):
    dut = radio(simulate={"burst": {"length": "189 us", "period": period}})
    run = lab.run(lab.dut(dut), "spread")
    assert run.verdict == "PASS" and says(run.results[0], f"every {period}")


def test_a_receivers_burst_declared_too_long_does_not_dilute_its_line(lab):
    truth = {"receive_burst": {"length": "0.5 ms", "period": "10 ms"}}
    truth["spurs"] = [spur(4e9, -66, state="receive")]
    dut = lab.dut(receive_burst={"length": "2 ms", "period": "10 ms"}, simulate=truth)
    mean = row(lab.run(dut, "receiver"), "mean", 4e9)
    assert (mean.verdict, mean.value) == ("FAIL", pytest.approx(-66, abs=0.2))


@pytest.mark.parametrize("seed", range(6))
def test_an_ambient_signal_in_the_band_fails_no_power(lab, seed):
    other = spur(7.62e9, -45, state="ambient", bandwidth="20 MHz", spells=["0.1 s", "1 s"])
    run = lab.run(
        lab.dut(radio(simulate={"spurs": [other]})), "power", sim_bench("rs-fsw"), seed=seed
    )
    assert "FAIL" not in verdicts(run)


def test_a_wide_emission_that_was_seen_is_not_cleared_by_a_quiet_look(lab):
    own = spur(9.3e9, -52, bandwidth="50 MHz", spells=["0.1 s", "1 s"])
    standard = only(lab, "from-8500", "9.1 GHz", "9.5 GHz")
    dut = lab.dut(radio(standard=standard, simulate={"spurs": [own]}))
    found = [lab.run(dut, bench=gated(), seed=seed, sweeps=8) for seed in range(6)]
    assert "PASS" not in {row(each, "mean", 9.3e9).verdict for each in found}


def test_the_sum_of_two_upper_bounds_fails_nothing(lab):
    together = {"ports": ["A", "B"], "ports_transmit_together": True}
    dut = radio(**together, **AT_THE_LIMITS, simulate={"mean_power": "-47 dBm/MHz"})
    run = lab.run(lab.dut(dut), "power", sim_bench("anritsu-ms2830a"))
    assert verdicts(run) == {"PASS", "INCONCLUSIVE"}


def test_a_steady_line_under_the_watch_does_not_hide_the_pauses(lab):
    lines = [spur(CHANNEL_HZ + offset_hz, -41, bursts=False) for offset_hz in (0, 38.4e6)]
    dut = radio("hprf", -43, simulate={"spurs": lines}, **RANGING)
    with mock.patch.object(Spectra, "watched_hz", CHANNEL_HZ):
        mean = row(lab.run(lab.dut(dut), "power", sim_bench("rs-fsw")), "mean", CHANNEL_HZ)
    assert mean.value == pytest.approx(-39.1, abs=0.5) and not says(mean, "without a pause")

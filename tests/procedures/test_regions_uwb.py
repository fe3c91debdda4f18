"""The UWB limits of the USA and the EU. The figures here are typed from the legal texts."""

import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import certify
from millimetre import bench, detail
from radios import FRAMES, Waveform, db, radio
from support import BURSTS, TAG, one_path_bench, row, says, spur

INDOOR, HANDHELD, WIDEBAND, EU = "us-uwb-indoor", "us-uwb-handheld", "us-wideband", "eu-uwb-generic"
CHANNEL_5 = {"channels": ["6489.6 MHz"]}
PULSED = TAG | {"burst": BURSTS, "rated_peak_power": "-5 dBm/50MHz"}
# 200 µs of every millisecond.
DUTY_DB = db(0.2)
SIDES = [(-0.7, "PASS"), (0.7, "FAIL")]


def cables(**changes):
    """Only what a cabled UWB test needs, which is quicker to set up."""
    data = bench(
        "generator", "supply", "turntable", "mast", "power_meter", "oscilloscope", **changes
    )
    return data | {"paths": [x for x in data["paths"] if not {"radiated", "mixer"} & x.keys()]}


def wide_filter():
    return cables(instruments={"analyzer": {"resource": "SIM::rs-fsw-50"}})


def searched(lab, standard, at_mhz, *spurs, on=None, width_mhz=40, dut=PULSED, **changes):
    changes = (CHANNEL_5 if standard == WIDEBAND else {}) | changes
    band = ((at_mhz - width_mhz / 2) * 1e6, (at_mhz + width_mhz / 2) * 1e6)
    file = lab.dut(dut, simulate={"spurs": list(spurs)}, **changes)
    return lab.run(file, "spurious", on or cables(), standard=standard, band=band)


def in_1_mhz(run, at_mhz):
    return row(run, "mean", at_mhz * 1e6, unit="dBm/MHz")


MEANS = {
    INDOOR: {1400: -75.3, 1800: -53.3, 2500: -51.3, 5000: -41.3, 11_000: -51.3},
    HANDHELD: {1400: -75.3, 1800: -63.3, 2500: -61.3, 10_000: -41.3, 11_000: -61.3},
    WIDEBAND: {
        1400: -75.3,
        1800: -63.3,
        2500: -61.3,
        5000: -51.3,
        7100: -41.3,
        9000: -51.3,
        11_000: -61.3,
    },
    EU: {
        1400: -90,
        2000: -85,
        3000: -70,
        3600: -80,
        5000: -70,
        6500: -41.3,
        9500: -65,
        11_000: -85,
    },
}
EU_PEAKS = {1400: -50, 2000: -45, 3000: -36, 3600: -40, 5000: -30, 6500: 0, 9500: -25, 16_000: -45}


def whole_mask(lab, standard, levels_dbm):
    lines = [spur(at_mhz * 1e6, level_dbm) for at_mhz, level_dbm in levels_dbm.items()]
    low_mhz, high_mhz = min(levels_dbm) - 100, max(levels_dbm) + 100
    middle_mhz = (low_mhz + high_mhz) / 2
    # Each line is near the EU's peak limit too, which is slow to measure from I/Q captures.
    on = wide_filter() if standard == EU else None
    return searched(lab, standard, middle_mhz, *lines, on=on, width_mhz=high_mhz - low_mhz)


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
@pytest.mark.parametrize("standard", MEANS)
def test_each_mean_limit(lab, standard, over_db, verdict):
    """A line that comes with the bursts is diluted only where the pauses are left in."""
    added_db = over_db - (DUTY_DB if standard in (WIDEBAND, EU) else 0)
    run = whole_mask(lab, standard, {at: dbm + added_db for at, dbm in MEANS[standard].items()})
    for at_mhz, limit_dbm in MEANS[standard].items():
        mean = in_1_mhz(run, at_mhz)
        assert (mean.verdict, mean.upper_limit) == (verdict, limit_dbm)
        assert mean.value == pytest.approx(limit_dbm + over_db, abs=0.4)


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
@pytest.mark.parametrize(("at_mhz", "limit_dbm"), EU_PEAKS.items())
def test_each_peak_limit_of_the_eu(lab, at_mhz, limit_dbm, over_db, verdict):
    """A line reads the same in 50 MHz as in 1 MHz, so the conversion would be 34 dB too high."""
    line = spur(at_mhz * 1e6, limit_dbm + over_db)
    peak = row(searched(lab, EU, at_mhz, line, on=wide_filter(), width_mhz=200), "peak")
    assert (peak.verdict, peak.upper_limit, peak.unit) == (verdict, limit_dbm, "dBm/50MHz")
    assert peak.value == pytest.approx(limit_dbm + over_db, abs=0.5)


@pytest.mark.parametrize(("lobes_db", "verdict"), [(17.5, "PASS"), (14.5, "FAIL")])
def test_a_real_side_lobe_against_the_eus_peak(lab, lobes_db, verdict):
    frame = FRAMES["bprf"] | {"side_lobes": f"{lobes_db} dB"}
    waveform = Waveform.of(frame)
    true_dbm = -50 + waveform.peak_db(50e6, 512.8e6, 620e6) - waveform.density_db()
    true_dbm -= db(waveform.length_s / 1e-3)
    assert (true_dbm > -25) == (verdict == "FAIL")
    peak = row(searched(lab, EU, 8600, dut=radio(frame, -50), width_mhz=200), "peak")
    assert (peak.verdict, peak.value) == (verdict, pytest.approx(true_dbm, abs=0.5))


def test_an_ambient_signal_fails_no_peak(lab):
    """Not even beside a line of the DUT's that has to be measured in 50 MHz too."""
    ambient, own = spur(5.05e9, -20, state="ambient"), spur(4.93e9, -63.5)
    run = searched(lab, EU, 5000, ambient, own, width_mhz=200)
    assert {each.verdict for each in run.results} == {"INCONCLUSIVE"}


@pytest.mark.parametrize(("over_db", "verdict"), [(-0.7, "PASS"), (10, "INCONCLUSIVE")])
@pytest.mark.parametrize(("at_mhz", "uv_per_m"), [(60, 100), (150, 150), (500, 200)])
def test_the_peak_detector_can_only_pass_a_quasi_peak(lab, at_mhz, uv_per_m, over_db, verdict):
    limit_dbm = 20 * math.log10(uv_per_m) - 95.2  # 15.503(k)
    line = spur(at_mhz * 1e6, limit_dbm + over_db)
    peak = row(searched(lab, HANDHELD, at_mhz, line, width_mhz=10), "peak")
    assert (peak.verdict, peak.upper_limit) == (verdict, pytest.approx(limit_dbm, abs=0.05))
    assert says(peak, "EMI receiver") == (verdict != "PASS")


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
@pytest.mark.parametrize(
    ("standard", "at_mhz", "keyed"),
    [(HANDHELD, 1200.0123, True), (INDOOR, 1575.42, False), (WIDEBAND, 1227.6, False)],
)
def test_a_line_in_a_gps_band(lab, standard, at_mhz, keyed, over_db, verdict):
    line = spur(at_mhz * 1e6, -85.3 + over_db, bursts=keyed)
    run = searched(lab, standard, at_mhz, line, width_mhz=10)
    assert (row(run, "mean", unit="dBm").verdict, in_1_mhz(run, at_mhz).verdict) == (
        verdict,
        "PASS",
    )


def test_noise_in_a_gps_band_is_30_db_lower_in_1_khz(lab):
    noise = spur(1200e6, -72, bandwidth="30 MHz")
    run = searched(lab, HANDHELD, 1200, noise, width_mhz=4, burst=None)
    assert (row(run, "mean", unit="dBm").verdict, in_1_mhz(run, 1200).verdict) == ("PASS", "FAIL")


@pytest.mark.parametrize(
    ("standard", "edge_mhz", "level_dbm", "verdict"),
    [
        (HANDHELD, 1990, -62.3, "FAIL"),  # The band below is the tighter one.
        (HANDHELD, 10_600, -55, "FAIL"),  # The band above is.
        (EU, 2700, -80, "FAIL"),  # The band below owns the edge, and is the tighter one.
        (EU, 10_600, -75, "PASS"),  # The band below owns it, and is not.
    ],
)
def test_who_owns_an_edge(lab, standard, edge_mhz, level_dbm, verdict):
    run = searched(lab, standard, edge_mhz, spur(edge_mhz * 1e6, level_dbm, bursts=False))
    assert run.verdict == verdict


def test_the_antennas_gain_counts_up_to_40_ghz(lab):
    gain = {"30 MHz": "3 dBi", "40 GHz": "3 dBi"}
    run = searched(lab, HANDHELD, 39_900, spur(39.9e9, -63), antenna_gain=gain)
    assert (run.verdict, in_1_mhz(run, 39_900).value) == ("FAIL", pytest.approx(-60, abs=0.3))


@pytest.mark.parametrize(("standard", "at_mhz"), [(HANDHELD, 1400), (EU, 2000)])
def test_a_poor_bench_gives_no_verdict(lab, standard, at_mhz):
    noisy = one_path_bench(noise="-130 dBm/Hz", loss="10 dB")
    assert in_1_mhz(searched(lab, standard, at_mhz, on=noisy), at_mhz).verdict == "INCONCLUSIVE"


def test_an_analyzer_that_ends_short_of_40_ghz_gives_no_pass(lab):
    run = searched(lab, HANDHELD, 26_500, on=one_path_bench(), width_mhz=100)
    assert run.verdict == "INCONCLUSIVE" and says(row(run, "mean"), "was not swept")


@pytest.mark.parametrize(
    ("channel_mhz", "stop_ghz"), [(3494.4, 34.944), (7987.2, 40), (10_200, 51)]
)
def test_the_search_ends_where_15_33_says(lab, channel_mhz, stop_ghz):
    dut = lab.dut(PULSED, channels=[f"{channel_mhz} MHz"])
    run = lab.run(dut, "spurious", one_path_bench(), standard=INDOOR, band=(34e9, 99e9))
    assert row(run, "mean").band_hz == (34e9, pytest.approx(stop_ghz * 1e9))


@pytest.mark.parametrize(("level_dbm", "verdict"), [(-63, "PASS"), (-59.5, "FAIL")])
def test_a_spur_over_the_air(lab, level_dbm, verdict):
    air = {"ports": [], "antenna_size": "2 cm"}
    dut = PULSED | {"simulate": {"antenna": {"azimuth": "100 deg"}}}
    assert (
        searched(lab, HANDHELD, 2500, spur(2.5e9, level_dbm), on=bench(), dut=dut, **air).verdict
        == verdict
    )


@given(
    standard=st.sampled_from(list(MEANS)),
    place=st.integers(0, 3),
    off_mhz=st.floats(-40, 40),
    over_db=st.floats(0.6, 6),
    is_over=st.booleans(),
    length_us=st.sampled_from([120, 400, 3000]),
    period_ms=st.sampled_from([4, 11]),
    keyed=st.booleans(),
    search=st.sampled_from(["screened", "method"]),
)
@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_any_line_gets_its_true_verdict_whatever_burst_is_declared(
    lab,
    standard,
    place,
    off_mhz,
    over_db,
    is_over,
    length_us,
    period_ms,
    keyed,
    search,
):
    at_mhz, limit_dbm = list(MEANS[standard].items())[place]
    diluted = keyed and standard in (WIDEBAND, EU)
    level_dbm = limit_dbm + (over_db if is_over else -over_db)
    level_dbm -= db(min(length_us / 1000, 1)) * diluted
    truth = {"burst": {"length": f"{length_us} us", "period": f"{period_ms} ms"}}
    line = spur((at_mhz + off_mhz) * 1e6, level_dbm, bursts=keyed)
    on = cables(lab={"search": search})
    run = searched(
        lab, standard, at_mhz, line, on=on, width_mhz=100, dut=PULSED | {"simulate": truth}
    )
    assert in_1_mhz(run, at_mhz).verdict == ("FAIL" if is_over else "PASS")


# The wanted emission.


def powered(lab, standard, dut, on=None, procedures="power", **changes):
    changes = (CHANNEL_5 if standard == WIDEBAND else {}) | changes
    return lab.run(lab.dut(dut, **changes), procedures, on or cables(), standard=standard)


@pytest.mark.parametrize(("over_db", "verdict"), [(-0.9, "PASS"), (0.7, "FAIL")])
@pytest.mark.parametrize("standard", [INDOOR, WIDEBAND, EU])
def test_the_mean_of_real_frames(lab, standard, over_db, verdict):
    """The peak of this frame stays under its limit. Gated on, the mean is that within the frame."""
    gated_db = -db(Waveform.of(FRAMES["hprf"]).length_s / 1e-3) * (standard == INDOOR)
    run = powered(lab, standard, radio("hprf", -41.3 + over_db - gated_db))
    mean = row(run, "mean")
    # A Gaussian filter of 1 MHz passes 0.27 dB more noise than one megahertz holds.
    assert (run.verdict, mean.value) == (verdict, pytest.approx(-41.3 + over_db + 0.27, abs=0.5))
    assert says(mean, "With the pauses left in") == (standard == INDOOR and verdict == "FAIL")


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
def test_the_peak_of_real_frames_whatever_burst_is_declared(lab, over_db, verdict):
    mean_dbm = over_db - Waveform.of(FRAMES["bprf"]).crest_db() - 2
    wrong = {"antenna_gain": "2 dBi", "burst": {"length": "400 us", "period": "2 ms"}}
    dut = radio("bprf", mean_dbm, simulate={"burst": {"length": "189 us", "period": "1 ms"}})
    peak = row(powered(lab, EU, dut, **wrong), "peak")
    assert (peak.verdict, peak.value) == (verdict, pytest.approx(over_db, abs=0.5))


@pytest.mark.parametrize(("over_db", "verdict"), SIDES)
def test_the_peak_of_separate_pulses(lab, over_db, verdict):
    dut = TAG | {"rated_peak_power": f"{over_db} dBm/50MHz"}
    assert row(powered(lab, HANDHELD, dut), "peak").verdict == verdict


def test_the_peak_counts_only_at_the_highest_mean(lab):
    """A steady line is the highest emission, and lies 350 MHz from pulses that peak too high."""
    line = spur(8337.2e6, -43, bursts=False)
    dut = PULSED | {"rated_peak_power": "3 dBm/50MHz", "simulate": {"spurs": [line]}}
    peak = row(powered(lab, EU, dut), "peak")
    assert (peak.verdict, peak.frequency_hz) == ("PASS", pytest.approx(8337.2e6, abs=20e6))


def test_an_emission_beyond_the_span_needs_its_width_declared(lab):
    dut = PULSED | {"simulate": {"bandwidth": "3 GHz"}}
    run = powered(lab, INDOOR, dut, rated_mean_power="-52 dBm/MHz")
    assert run.verdict == "INCONCLUSIVE" and says(row(run, "peak"), "'bandwidth' in the DUT file")


def test_narrow_filters_leave_a_real_peak_open(lab):
    old = bench(instruments={"analyzer": {"resource": "SIM::agilent-psa"}})
    assert row(powered(lab, EU, radio("bprf", -44), old), "peak").verdict == "INCONCLUSIVE"


@pytest.mark.parametrize("stronger", ["V", "H"])
def test_by_hand_a_slanted_tag_gets_no_pass_whichever_polarisation_is_stronger(
    lab, monkeypatch, stronger
):
    monkeypatch.setattr("certify.sim.antenna._CROSS_POLAR", 0.7)
    dut = PULSED | {"simulate": {"antenna": {"polarization": stronger}}}
    run = powered(lab, EU, dut, bench("mast", "turntable"), ports=[], antenna_size="2 cm")
    assert run.verdict == "INCONCLUSIVE" and says(row(run, "mean"), "The other polarisation")


def test_without_a_mast_the_operator_finds_the_polarisation_of_a_tag_on_its_side(lab):
    def mean_with(polarization):
        dut = PULSED | {"simulate": {"antenna": {"polarization": polarization}}}
        run = powered(lab, EU, dut, bench("mast", "turntable"), ports=[], antenna_size="2 cm")
        return row(run, "mean")

    lying, upright = map(mean_with, "HV")
    assert (lying.verdict, lying.pose.polarization) == ("PASS", "H")
    assert lying.value == pytest.approx(upright.value, abs=0.4)


@pytest.mark.parametrize(
    ("standard", "width_mhz", "verdict"),
    [
        *[(HANDHELD, 530, "PASS"), (HANDHELD, 470, "FAIL"), (WIDEBAND, 56, "PASS")],
        *[(WIDEBAND, 44, "FAIL"), (EU, 56, "PASS"), (EU, 44, "FAIL")],
    ],
)
def test_the_least_bandwidth(lab, standard, width_mhz, verdict):
    dut = PULSED | {"simulate": {"bandwidth": f"{width_mhz} MHz"}}
    found = row(powered(lab, standard, dut, procedures="spread"), "bandwidth")
    assert (found.verdict, found.value) == (verdict, pytest.approx(width_mhz * 1e6, rel=0.05))


def test_the_antenna_narrows_the_bandwidth(lab):
    gain = {"7 GHz": "-25 dBi", "7987.2 MHz": "0 dBi", "9 GHz": "-25 dBi"}
    dut = PULSED | {"simulate": {"bandwidth": "560 MHz"}}
    assert powered(lab, HANDHELD, dut, procedures="spread", antenna_gain=gain).verdict == "FAIL"


@pytest.mark.parametrize(("inside_mhz", "verdict"), [(20, "PASS"), (-20, "FAIL")])
@pytest.mark.parametrize(
    ("standard", "edge_mhz", "side"),
    [(INDOOR, 3100, 1), (HANDHELD, 10_600, -1), (WIDEBAND, 5925, 1), (WIDEBAND, 7250, -1)],
)
def test_the_10_db_edges(lab, standard, edge_mhz, side, inside_mhz, verdict):
    channel = {"channels": [f"{edge_mhz + side * (260 + inside_mhz)} MHz"]}
    run = powered(lab, standard, PULSED, procedures="obw", **channel)
    edge = row(run, "lower_edge" if side > 0 else "upper_edge")
    assert run.verdict == verdict
    assert edge.value == pytest.approx((edge_mhz + side * inside_mhz) * 1e6, abs=15e6)


@pytest.mark.parametrize(("channel_mhz", "verdict"), [(7210, "PASS"), (7238, "FAIL")])
def test_the_peaks_50_mhz_lie_in_the_wideband_band(lab, channel_mhz, verdict):
    dut = PULSED | {"simulate": {"bandwidth": "60 MHz"}}
    run = powered(lab, WIDEBAND, dut, channels=[f"{channel_mhz} MHz"])
    assert row(run, "frequency").verdict == verdict


def test_the_demo_passes_in_three_markets_and_a_japanese_run_serves_the_others(lab):
    runs = [
        certify.run("demo-uwb-global", "all", standard=name, out=lab.folder / str(name))
        for name in (None, HANDHELD, EU)
    ]
    assert [each.verdict for each in runs] == ["PASS"] * 3
    assert row(runs[2], "mean", 3993.6e6, procedure="spurious").value == pytest.approx(
        -81 + db(0.189), abs=0.5
    )
    again = certify.evaluate_run(lab.folder / "None", standard=HANDHELD, out=lab.folder / "again")
    still_open = [each for each in again.results if each.verdict not in ("PASS", "INFO")]
    assert [(each.quantity, each.band_hz) for each in still_open] == [
        ("mean", (10.6e9, 40e9)),
        ("lower_edge", None),
        ("upper_edge", None),
    ]
    assert all(says(each, "Still needed") for each in still_open)
    assert says(still_open[0], "29–40 GHz")
    for quantity in ("mean", "peak"):
        live, judged = (row(each, quantity, procedure="power") for each in (runs[1], again))
        assert judged.value == pytest.approx(live.value, abs=0.5)
    assert detail(row(again, "mean", procedure="power"), "with_pauses") == pytest.approx(
        -50, abs=0.6
    )


def test_a_japanese_sweep_in_1_mhz_clears_no_line_in_a_gps_band(lab):
    dut = lab.dut(PULSED, simulate={"spurs": [spur(1.2e9, -82)]})
    lab.run(dut, "spurious", cables(), band=(1.15e9, 1.25e9), out=lab.folder / "jp")
    again = certify.evaluate_run(lab.folder / "jp", standard=HANDHELD, out=lab.folder / "us")
    gps = row(again, "mean", unit="dBm")
    assert (gps.verdict, gps.value) == ("INCONCLUSIVE", None) and says(gps, "RBW 100 kHz")


def test_a_japanese_runs_spur_fails_where_another_market_is_tighter(lab):
    """Japan allows -70 dBm/MHz at 16 GHz, and the EU -85."""
    dut = lab.dut(PULSED, simulate={"spurs": [spur(16e9, -72, bursts=False)]})
    japan = lab.run(dut, "spurious,receiver", bench(), band=(15.9e9, 16.1e9), out=lab.folder / "jp")
    verdicts = [
        certify.evaluate_run(lab.folder / "jp", standard=name, out=lab.folder / name).verdict
        for name in (HANDHELD, EU)
    ]
    assert certify.verify(lab.folder / EU).ok
    assert japan.verdict == verdicts[0] == "PASS" and verdicts[1] != "PASS"

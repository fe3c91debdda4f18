"""A peak limit of -54 dBm/MHz, on a bench whose mean noise lies only 15 dB under it."""

import pytest

import certify
from millimetre import demo, detail
from support import one_path_bench, row, says, spur

AT_HZ = 35.0031e9
NOISY = one_path_bench("keysight-x-series-50", "-129 dBm/Hz", range=["20 GHz", "30 GHz"])
NOISY["paths"].append(
    {"name": "filtered", "range": ["30 GHz", "50 GHz"], "loss": "5.5 dB", "rejection": "70 dB"}
)
LIFTED = "noise lifted the reading"


def measured(lab, *spurs, burst=None, seed=0):
    timing = burst and {"length": burst, "period": "1 ms"}
    dut = lab.dut(demo("demo-radar", spurs=list(spurs)), burst=timing)
    return lab.run(dut, "spurious", NOISY, band="34.95-35.05GHz", seed=seed)


@pytest.mark.parametrize(("level_dbm", "burst"), [(-57.5, None), (-58, "200 us")])
@pytest.mark.parametrize("seed", range(2))
def test_a_line_that_noise_lifts_over_its_limit_passes(lab, level_dbm, burst, seed):
    peak = row(measured(lab, spur(AT_HZ, level_dbm), burst=burst, seed=seed), "peak")
    assert peak.verdict == "PASS" and says(peak, LIFTED)
    assert level_dbm < peak.value
    assert detail(peak, "line_mean") == pytest.approx(level_dbm, abs=0.6)


@pytest.mark.parametrize("level_dbm", [-53.6, -52, -50])
def test_a_line_whose_mean_is_over_the_peak_limit_fails(lab, level_dbm):
    assert row(measured(lab, spur(AT_HZ, level_dbm)), "peak").verdict == "FAIL"


def test_a_line_just_under_its_limit_does_not_fail(lab):
    assert row(measured(lab, spur(AT_HZ, -54.3)), "peak").verdict == "INCONCLUSIVE"


@pytest.mark.parametrize("burst", ["3 us", "20 us"])
def test_a_short_overshoot_on_a_legal_line_does_not_pass(lab, burst):
    # The amplitudes add up to -53.7 dBm.
    line, overshoot = spur(AT_HZ, -58, bursts=False), spur(AT_HZ, -61.9)
    assert row(measured(lab, line, overshoot, burst=burst), "peak").verdict != "PASS"


def test_an_excess_that_the_search_saw_is_not_explained_away_by_a_quiet_record(lab):
    # The frequency seeds the spells: this one ends just after the search has met it.
    spells = spur(35003124321, -61.5, spells=["0.1 s", "200 s"])
    assert row(measured(lab, spur(AT_HZ, -58), spells), "peak").verdict == "INCONCLUSIVE"


def test_an_ambient_line_is_not_taken_off_as_noise(lab):
    run = measured(lab, spur(AT_HZ, -58), spur(AT_HZ, -66, state="ambient"))
    assert row(run, "peak").verdict == "INCONCLUSIVE"


def test_the_report_shows_the_reading_and_what_was_taken_off(lab):
    run = measured(lab, spur(AT_HZ, -57.5))
    (readout, *_) = row(run, "peak").readouts
    assert (readout.zero_span, readout.read_with) == (True, "peak")
    assert readout.reading_dbm + 5.5 > -54 and -4.5 < readout.conversion_db < -2
    assert certify.verify(run.folder).problems == []

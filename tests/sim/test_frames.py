"""The simulated radio against published figures, and against a second route through its chips."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.model.sweeps import FrontEnd, Sweep
from certify.sim.frame_radio import FrameRadio
from certify.sim.frames import PREAMBLE_CODES, Frame
from certify.sim.gates import Gate
from radios import CHANNEL_HZ, FRAMES, NOISE_BANDWIDTH, Waveform, db, radio
from scenes import scene

# The length in µs; then the peak over the 1 ms mean density in 50 MHz, and as converted from
# 8 and from 3 MHz. They are the means of six random frames, computed sample by sample.
REFERENCE = {
    "bprf": (189, 42.0, 50.0, 52.1),
    "bprf-no-sts": (187, 41.7, 49.8, 52.2),
    "bprf-sts-only": (141, 31.9, 41.8, 48.2),
    "hprf": (152, 34.4, 43.5, 48.0),
}
FRONT_END = FrontEnd(0.0, 0.0)


def sending(table, period_s=1e-3, **gate):
    frame = Frame.model_validate(table)
    return FrameRadio(
        center_hz=CHANNEL_HZ,
        gate=Gate(frame.length_s, period_s, **gate),
        density_mw_per_hz=1e-10,
        width_10db_hz=560e6,
        frame=frame,
    )


@pytest.mark.parametrize(("mode", "length", "pulses"), [("bprf", 127, 64), ("hprf", 91, 81)])
def test_a_preamble_code_has_no_autocorrelation_off_its_peak(mode, length, pulses):
    code = np.array(["-0+".index(each) - 1 for each in PREAMBLE_CODES[mode]])
    assert [code @ np.roll(code, lag) for lag in range(length)] == [pulses] + [0] * (length - 1)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_frames_have_the_crests_of_real_ones(name):
    crests_db = []
    for seed in range(6):
        signal = sending(FRAMES[name] | {"seed": seed})
        mean_db = db(signal.highest_density_mw_per_mhz() * signal.frame.length_s / 1e-3)
        peaks_db = [
            db(signal.filtered(CHANNEL_HZ + np.arange(0, 260e6, rbw_hz / 8), rbw_hz)[0].max())
            + 20 * math.log10(50e6 / rbw_hz)
            for rbw_hz in (50e6, 8e6, 3e6)
        ]
        crests_db.append(np.array(peaks_db) - mean_db)
    assert signal.frame.length_s * 1e6 == pytest.approx(REFERENCE[name][0], abs=1.5)
    assert np.mean(crests_db, axis=0) == pytest.approx(REFERENCE[name][1:], abs=1)


@pytest.mark.parametrize(
    "table", [FRAMES["bprf"], FRAMES["hprf"] | {"shape": "gaussian", "distinct": 2}]
)
def test_an_analyzer_reads_what_the_sampled_waveform_holds(lab, table):
    signal, truth = sending(table, jitter_s=20e-6), Waveform.of(table)
    with scene(lab, "analyzer", "rs-fsw") as bench:
        bench.show(signal)

        def highest(*settings):
            return bench.driver.acquire(Sweep(*settings), FRONT_END).levels_dbm.max()

        span = CHANNEL_HZ, CHANNEL_HZ + 260e6
        mean_dbm = highest(*span, 1e6, 3e6, "rms", 2601, 5.2) - db(NOISE_BANDWIDTH)
        mean_dbm -= db(truth.length_s / 1e-3)
        for rbw_hz in (3e6, 20e6):
            peak_dbm = highest(*span, rbw_hz, 80e6, "peak", 401, 4.0)
            crest_db = truth.peak_db(rbw_hz) - truth.density_db()
            assert peak_dbm - mean_dbm == pytest.approx(crest_db, abs=0.6)


def test_the_three_detectors_agree_in_zero_span(lab):
    here = CHANNEL_HZ + 77.3e6
    with scene(lab, "analyzer", "rs-fsw") as bench:
        bench.show(sending(FRAMES["bprf"], 5e-3, starts_s=(0.0, 2e-3)))
        sampled, rms, peak = (
            bench.driver.acquire(Sweep(here, here, 1e6, 3e6, detector, points, 10e-3), FRONT_END)
            for detector, points in (("sample", 100_001), ("rms", 1001), ("peak", 101))
        )
    means = [db(np.mean(10 ** (each.levels_dbm[1:] / 10))) for each in (sampled, rms)]
    # Four frames of 189 µs at -40 dBm/MHz, give or take the ripple of one frame's spectrum.
    assert means[0] == pytest.approx(-40 + db(NOISE_BANDWIDTH * 4 * 0.189 / 10), abs=1)
    assert means[1] == pytest.approx(means[0], abs=0.1)
    assert peak.levels_dbm.max() == pytest.approx(sampled.levels_dbm.max(), abs=0.3)


@given(st.floats(0, 50), st.floats(1e-5, 0.02), st.floats(0, 2e-4))
def test_a_gates_on_time_is_the_sum_of_its_moments(start_s, duration_s, jitter_s):
    gate = Gate(2e-4, 7e-3, (0.0, 2e-3, 2.6e-3), jitter_s)
    moments_s = start_s + (np.arange(20_000) + 0.5) * duration_s / 20_000
    on_s = gate.on_time_s(np.array([start_s]), duration_s)[0]
    assert on_s == pytest.approx(gate.is_on(moments_s).mean() * duration_s, abs=duration_s / 1000)


def test_spells_fill_half_of_the_time_and_keep_their_lengths():
    gate = Gate.of_spells(0.1, 1.0, seed=1)
    on = gate.is_on(np.arange(0, 400, 0.01))
    lengths_s = 0.01 * np.diff(np.flatnonzero(np.diff(on)))
    assert on.mean() == pytest.approx(0.5, abs=0.04)
    assert 0.09 <= lengths_s.min() < 0.15 and 0.95 < lengths_s.max() <= 1.01


def test_a_frames_peak_cannot_be_stated(lab):
    with pytest.raises(certify.InputError, match="follows from its chips"):
        lab.run(lab.dut(radio(simulate={"peak_power": "-3 dBm/50MHz"})))

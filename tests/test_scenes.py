"""A sample of the random scenes, and the scenes that a search is most apt to get wrong."""

from dataclasses import replace

import numpy as np
import pytest

from radio_truth import Timing, Transmitter
from radios import CHANNEL_HZ, FRAMES, NOISE_BANDWIDTH, Waveform
from random_scenes import random_scene
from scene_parts import ANRITSU, ROHDE, Emission, Limit, Scene, db, hump, outcomes

WIDE = Limit(12.75e9, 26e9, -70, -64)
NARROW = Limit(10.6e9, 10.7e9, -85, -79)
RARE = (200e-6, 0.1)


pytestmark = pytest.mark.usefixtures("no_screenshots")


def uwb(limit, *emissions, **more):
    return Scene("jp-uwb-outdoor", "line", (limit,), emissions, **more)


def sensor(limits, *emissions, **more):
    return Scene("jp-60ghz-fmcw", "line", limits, emissions, ROHDE, (8e-3, 0.1), **more)


def mean_of(scene, lab):
    return [row.result for row in outcomes(scene, lab) if row.result.quantity == "mean"][-1]


# The last two: a wide harmonic on its own image, and a frame with only 13 samples in it.
@pytest.mark.parametrize("seed", [*range(10), 30790, 30792])
def test_a_random_scene_gets_no_wrong_verdict(lab, seed):
    rows = outcomes(random_scene(seed), lab)
    assert rows
    assert [row for row in rows if row.wrong] == []


@pytest.mark.parametrize(
    ("frequency_hz", "span_error"), [(12.76e9, -0.0025), (25.99e9, 0.0025), (20e9, 0.0025)]
)
def test_a_line_is_found_where_it_is_and_not_where_the_search_shows_it(
    lab, frequency_hz, span_error
):
    result = mean_of(uwb(WIDE, Emission(frequency_hz, -69), span_error=span_error), lab)
    assert result.verdict == "FAIL"
    assert result.frequency_hz == pytest.approx(frequency_hz, abs=0.1e6)


@pytest.mark.parametrize("inside_hz", [0.15e6, 0.4e6, 0.6e6, 0.9e6])
def test_a_line_by_the_end_of_a_paths_range_is_tuned_to_exactly(lab, inside_hz):
    line = Emission(7.25e9 - inside_hz, -69.5)
    result = mean_of(uwb(Limit(7.1e9, 7.25e9, -70, -64), line, burst=RARE), lab)
    assert (result.verdict, result.value) == ("FAIL", pytest.approx(-69.5, abs=0.2))


def test_the_next_bands_line_is_not_this_bands_for_being_shown_in_it(lab):
    scene = uwb(Limit(11.7e9, 12.75e9, -85, -79), Emission(12.752e9, -72), span_error=-0.0025)
    assert {row.result.verdict for row in outcomes(scene, lab)} == {"PASS"}


def test_a_line_is_told_from_a_stronger_one_that_is_nearer_than_the_searchs_error(lab):
    ambient = (Emission(20.008e9, -60),)
    result = mean_of(uwb(WIDE, Emission(20e9, -68.5), ambient=ambient, span_error=0.0025), lab)
    assert (result.verdict, round(result.frequency_hz, -6)) == ("FAIL", 20e9)


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_burst_is_caught_at_the_end_of_a_sweep(lab, seed):
    scene = uwb(NARROW, Emission(10.6001e9, -84), burst=RARE, span_error=-0.0025, seed=seed)
    assert mean_of(replace(scene, analyzer=ANRITSU), lab).verdict == "FAIL"


def test_a_line_cannot_hide_in_a_narrow_noise_like_emission(lab):
    emissions = hump(9.4e9, -62, 4e6), Emission(9.4015e9, -59.5)
    result = mean_of(uwb(Limit(9e9, 10e9, -60, -35.7), *emissions), lab)
    assert result.verdict == "FAIL"


def test_a_real_line_is_not_removed_as_a_mixers_image(lab):
    scene = sensor((Limit(75e9, 86e9, -30, None),), Emission(76.793e9, -26), span_error=0.0016)
    assert mean_of(scene, lab).verdict == "FAIL"


def test_an_image_does_not_fail_the_dut_on_a_noisy_bench(lab):
    limits = Limit(64e9, 67.5e9, -26, None), Limit(67.5e9, 81.5e9, -30, None)
    scene = sensor(limits, Emission(67.4992e9, -28.7), noisier_db=21.6, span_error=-0.0006)
    assert mean_of(scene, lab).verdict == "INCONCLUSIVE"


def test_a_spur_at_its_limit_is_not_routed_through_an_amplifier_that_it_compresses(lab):
    emissions = hump(23.753e9, -40.3, 18e6), Emission(23.744e9, -28.3)
    result = mean_of(sensor((Limit(23e9, 25e9, -30, None),), *emissions), lab)
    assert (result.verdict, result.value) == ("FAIL", pytest.approx(-28.3, abs=0.3))


def test_pulses_that_compress_the_amplifier_do_not_pass(lab):
    # Their mean is -66 dBm/MHz, and their peak -16 dBm in 50 MHz at an LNA that takes -25 dBm.
    dut = {"simulate": {"harmonic": "13 dB"}}
    result = mean_of(uwb(Limit(15e9, 17e9, -70, None), dut=dut), lab)
    assert result.verdict == "INCONCLUSIVE"
    assert any("compress it" in text for text in result.notes)


def test_a_pulsed_carrier_is_not_taken_to_have_faded(lab):
    scene = Scene(
        "jp-60ghz-pulse",
        "harmonic",
        (Limit(114e9, 128e9, -30.0, None),),
        (Emission(121e9, -32.07, harmonic=True),),
        ROHDE,
        (2.741e-3, 13.606e-3),
        span_error=0.0015693524474614021,
        dut={
            "pulse": {"width": "5.844237 ns", "period": "1178.903473 ns"},
            "simulate": {"harmonic": "1.077 dB"},
        },
        seed=1830,
    )
    assert mean_of(scene, lab).verdict == "PASS"


def test_a_radios_side_lobe_is_what_its_sampled_waveform_holds():
    waveform = Waveform.of(FRAMES["bprf"] | {"side_lobes": "25 dB"})
    radio = Transmitter(waveform, CHANNEL_HZ, Timing(1e-3), mean_dbm=-45.0)
    at_hz = CHANNEL_HZ + np.arange(480e6, 560e6, 0.1e6)
    scale_db = -45.0 - db(waveform.length_s / 1e-3) - waveform.density_db()
    mean_dbm = scale_db + waveform.density_db(480e6, 560e6) + db(NOISE_BANDWIDTH)
    peak_dbm = scale_db + waveform.peak_db(1e6, 480e6, 560e6)
    assert db(radio.frame_mean_mw(at_hz).max()) == pytest.approx(mean_dbm, abs=0.05)
    assert db(radio.peak_mw(at_hz).max()) == pytest.approx(peak_dbm, abs=0.15)


def test_two_frames_in_one_millisecond_are_both_in_its_mean():
    timing = Timing(96e-3, (0.0, 2e-3, 2.6e-3))
    radio = Transmitter(Waveform.of(FRAMES["hprf"]), CHANNEL_HZ, timing, mean_dbm=-45.0)
    highest_mw = radio.one_ms_mean_mw(radio.tunings_hz(), timing).max()
    assert db(highest_mw / NOISE_BANDWIDTH) == pytest.approx(-45.0, abs=0.05)
    assert highest_mw / radio.frame_mean_mw(radio.tunings_hz()).max() == pytest.approx(0.304, 0.01)

from dataclasses import replace

import numpy as np
import pytest

from certify.errors import InstrumentError
from certify.instruments.roles import AnalyzerAbilities
from certify.model.sweeps import FrontEnd, Sweep
from certify.sim.signals import Line
from scenes import LINKS, scene

IF_HZ = {"keysight-x-series": 322.5e6, "rs-fsw": 1330e6}
V_PATH = {"mixer": {"band": "V"}, "loss": "30 dB"}
V_BAND = FrontEnd(-20.0, 0.0, mixer_band="V")
RF_INPUT = FrontEnd(0.0, 10.0)
TONE = Line(center_hz=60e9, power_mw=0.1)

pytestmark = pytest.mark.parametrize("model", IF_HZ)


def sweep(start_hz=50e9, stop_hz=75e9):
    return Sweep(start_hz, stop_hz, 3e6, 3e6, "peak", 2501, 1.0)


def responses(trace):
    """Megahertz and whole dBm of whatever stands out of the noise."""
    levels = trace.levels_dbm
    tops = (levels > -62) & (levels >= np.roll(levels, 1)) & (levels > np.roll(levels, -1))
    at_hz = trace.sweep.frequencies_hz()
    return [(round(at_hz[at] / 1e6), round(float(levels[at]))) for at in np.flatnonzero(tops)]


@pytest.mark.parametrize("link", LINKS)
def test_identification_leaves_only_the_real_signal_at_its_uncorrected_level(lab, model, link):
    with scene(lab, "analyzer", model, link, **V_PATH) as bench:
        bench.show(TONE)
        bench.twin.handle("CORR:CSET:ALL ON" if "keysight" in model else "MIX:LOSS 31")
        cleaning = replace(V_BAND, suppress_images=True)
        cleaned = bench.driver.acquire(sweep(), cleaning)
        plain = bench.driver.acquire(sweep(), V_BAND)
    assert (cleaned.front_end, plain.front_end) == (cleaning, V_BAND)
    assert not (cleaned.uncalibrated or cleaned.overloaded)
    assert responses(cleaned) == [(60_000, -40)]
    below, real, image, above = responses(plain)
    assert real == (60_000, -40)
    assert image == (pytest.approx(60_000 + 2 * IF_HZ[model] / 1e6, abs=10), -40)
    assert max(below[1], above[1]) < -50


def test_attenuator_and_preamplifier_are_left_alone_behind_a_mixer(lab, model):
    with scene(lab, "analyzer", model, **V_PATH) as bench:
        driver = bench.driver
        bench.sent.clear()
        trace = driver.acquire(sweep(), replace(V_BAND, attenuation_db=20.0, preamp=True))
        assert trace.front_end == V_BAND
        assert not [line for line in bench.sent if ":ATT" in line or "GAIN:STAT" in line]


@pytest.mark.parametrize(
    ("band", "edges_ghz"),
    {"Q": (33, 50), "U": (40, 60), "E": (60, 90), "F": (90, 140), "D": (110, 170)}.items(),
)
def test_the_range_follows_the_band_and_another_bands_mixer_is_deaf(lab, model, band, edges_ghz):
    with scene(lab, "analyzer", model, **V_PATH) as bench:
        bench.show(TONE)
        trace = bench.driver.acquire(sweep(1e9, 200e9), replace(V_BAND, mixer_band=band))
    assert trace.front_end.mixer_band == band
    assert trace.sweep.band.edges_hz == tuple(1e9 * edge for edge in edges_ghz)
    assert responses(trace) == []


@pytest.mark.parametrize(("path", "heard"), [({}, "rf"), ({"mixer": {"band": "Q"}}, "mixer")])
def test_a_signal_arrives_only_at_the_input_that_is_cabled(lab, model, path, heard):
    inputs = {"mixer": FrontEnd(-20.0, 0.0, False, "Q", True), "rf": FrontEnd(-20.0, 0.0)}
    with scene(lab, "analyzer", f"{model}-50", **path) as bench:
        bench.show(Line(center_hz=45e9, power_mw=1e-4))
        for name, front_end in inputs.items():
            trace = bench.driver.acquire(sweep(40e9, 50e9), front_end)
            assert trace.front_end == front_end
            assert responses(trace) == ([(45_000, -40)] if name == heard else [])


@pytest.mark.parametrize(("suffix", "top_hz"), [("", 26.5e9), ("-50", 50e9)])
def test_the_rf_input_clips_at_its_top(lab, model, suffix, top_hz):
    with scene(lab, "analyzer", model + suffix) as bench:
        assert bench.driver.acquire(sweep(20e9, 60e9), RF_INPUT).sweep.stop_hz == top_hz


def test_a_strong_signal_overloads_and_compresses_the_mixer(lab, model):
    with scene(lab, "analyzer", model, **V_PATH) as bench:
        bench.show(replace(TONE, power_mw=100.0))
        trace = bench.driver.acquire(sweep(), replace(V_BAND, reference_dbm=0.0))
    assert trace.overloaded
    assert trace.levels_dbm.max() < -11


def test_release_returns_to_a_protected_rf_input(lab, model):
    with scene(lab, "analyzer", model, **V_PATH) as bench:
        bench.driver.acquire(sweep(), replace(V_BAND, suppress_images=True))
        bench.driver.release()
        assert (bench.twin.mixer_band, bench.twin.attenuation_db) == (None, 20)
        assert not bench.twin.suppresses_images


def test_prepare_reports_the_options(lab, model):
    with scene(lab, "analyzer", model) as bench:
        abilities = AnalyzerAbilities.model_validate(bench.abilities)
    assert abilities.external_mixer
    assert abilities.max_rbw_hz == {"keysight-x-series": 8e6, "rs-fsw": 80e6}[model]


def test_without_the_option_a_mixer_is_refused_every_time(lab, model):
    with scene(lab, "analyzer", model, **V_PATH) as bench:
        for header in ("[:SENSe]:FEED", "[:SENSe]:MIXer[:STATe]"):
            bench.twin.on(header, lambda _: bench.twin.report(-241, "Hardware missing"))
        assert not bench.abilities["external_mixer"]
        for _ in range(2):
            with pytest.raises(InstrumentError, match="no input for the external V-band mixer"):
                bench.driver.acquire(sweep(), V_BAND)


def test_a_band_that_does_not_read_back_is_refused(lab, model):
    with scene(lab, "analyzer", model, **V_PATH) as bench:
        bench.twin.dialogues |= {"MIX:BAND?": "USB", "MIX:HARM:BAND?": "USER"}
        with pytest.raises(InstrumentError, match="read back as"):
            bench.driver.acquire(sweep(), replace(V_BAND, mixer_band="U"))

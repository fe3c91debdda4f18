import numpy as np
import pytest

from certify.errors import InstrumentError, LinkError
from twin_rig import every_driver, rigged


@pytest.fixture(params=every_driver("network_analyzer"))
def rig(request, lab):
    with rigged(lab, "network_analyzer", *request.param) as rig:
        rig.world.transmission_db = lambda frequencies_hz: -20 - frequencies_hz / 1e9
        yield rig


def test_s21_comes_with_its_frequencies_and_the_source_ends_off(rig):
    assert not rig.twin.output_on
    for sweep in [
        (7_250_000_001, 10.25e9, 301),
        (3.4e9, 4.8e9, 15),
        (24e9, 29e9, 2),
        (8e9, 8e9, 1),
    ]:
        frequencies_hz, s21_db = rig.driver.s21_db(*sweep)
        assert frequencies_hz == pytest.approx(np.linspace(*sweep), abs=1e-3)
        assert s21_db == pytest.approx(-20 - frequencies_hz / 1e9)
        assert not rig.twin.output_on


def test_each_call_sweeps_afresh(rig):
    rig.driver.s21_db(7e9, 9e9, 3)
    rig.world.transmission_db = lambda frequencies_hz: np.full_like(frequencies_hz, -47.0)
    assert list(rig.driver.s21_db(7e9, 9e9, 3)[1]) == [-47.0] * 3


def test_a_range_that_it_lacks_is_refused_with_the_source_off(rig):
    with pytest.raises(InstrumentError, match="cannot tune to 64 GHz"):
        rig.driver.s21_db(30e9, 64e9, 11)
    assert "OUTP ON" not in rig.sent


def test_an_unswept_trace_is_no_reading(rig):
    rig.twin.on(":INITiate:IMMediate", lambda _: None)
    with pytest.raises(LinkError, match="-200, which is no S21"):
        rig.driver.s21_db(7e9, 9e9, 3)


def test_an_error_during_the_sweep_switches_the_source_off(rig):
    rig.twin.on(":INITiate:IMMediate", lambda _: rig.twin.report(-300, "Source unleveled"))
    with pytest.raises(InstrumentError, match="unleveled"):
        rig.driver.s21_db(7e9, 9e9, 3)
    assert not rig.twin.output_on


def test_release_switches_the_source_off(rig):
    rig.by_hand("OUTP ON")
    rig.driver.release()
    assert not rig.twin.output_on

"""Meters, oscilloscopes and sources that behave as their vendors' documents allow."""

import numpy as np
import pytest

from certify.errors import InputError, InstrumentError, LinkError
from certify.instruments.roles import OscilloscopeAbilities
from certify.model.stimulus import Tone
from certify.model.waveforms import Capture
from certify.sim.scpi import ScpiError, block
from certify.sim.signals import Line
from scenes import scene
from twin_rig import rigged

EPM, INFINIIUM = "keysight-power-meter", "keysight-infiniium"
TONE = Line(center_hz=60e9, power_mw=1.0)
CAPTURE = Capture(1e-9, 1e-11, 0.5)


def undefined(_):
    raise ScpiError(-113, "Undefined header")


@pytest.mark.parametrize(
    ("table", "on", "frequency_hz"),
    [("V8486A", False, 60e9), ("DEFAULT", True, 60e9), ("V8486A", True, 77e9)],
)
def test_a_sensor_without_its_calibration_factors_gives_no_reading(lab, table, on, frequency_hz):
    with scene(lab, "power_meter", EPM) as bench:
        vars(bench.twin).update(sensor_type="A", table=table, table_on=on)
        bench.show(TONE)
        with pytest.raises(InstrumentError, match="8480-series sensor, and no table"):
            bench.driver.mean_mw(frequency_hz, 0.1)
        vars(bench.twin).update(table="V8486A", table_on=True)
        assert bench.driver.mean_mw(60e9, 0.1)[0] == pytest.approx(1.0, rel=0.01)


@pytest.mark.parametrize("model", [EPM, "rs-nrp"])
@pytest.mark.parametrize("keys", ["SENS:CORR:DCYC:STAT ON", "UNIT:POW DBM", "SENS:AVER:STAT OFF"])
def test_a_meter_whose_panel_was_used_gives_no_reading(lab, model, keys):
    with scene(lab, "power_meter", model) as bench:
        driver = bench.driver
        bench.show(TONE)
        bench.twin.handle(keys)
        with pytest.raises(LinkError, match="after the reading"):
            driver.mean_mw(60e9, 0.1)


@pytest.mark.parametrize(
    ("role", "model"),
    [
        ("power_meter", EPM),
        ("power_meter", "rs-nrp"),
        ("generator", "rs-smw"),
        ("network_analyzer", "rs-znb"),
        ("analyzer", "rs-fsw"),
    ],
)
def test_a_channel_that_the_driver_would_not_use_is_refused(lab, role, model):
    with rigged(lab, role, model, channel=1) as rig:
        assert rig.driver.profile.channel == 1
    with (
        pytest.raises(InputError, match=rf"instruments.{role}.channel: .* not 2"),
        rigged(lab, role, model, channel=2),
    ):
        pass


@pytest.mark.parametrize(
    "keys", ["OUTP OFF", "OUTP:MOD OFF", "PULM:STAT OFF", "POW:OFFS 4;:POW -20", "FREQ:MULT 2"]
)
def test_a_generator_whose_panel_was_used_no_longer_reads_back_its_tone(lab, keys):
    tone = Tone(8e9, -20.0, "pulse", 20e-9, 10e-6)
    with rigged(lab, "generator", "keysight-mxg", timeout="0.1 s") as rig:
        assert rig.driver.emit(tone) == rig.driver.read_tone(tone) == tone
        rig.by_hand(keys)
        rig.rack.connected["generator"].prepared = True
        assert rig.rack.use("generator", lambda driver: driver.read_tone(tone)) is None


@pytest.mark.parametrize("tells_text", [True, False])
def test_an_infiniium_gives_its_errors_as_bare_numbers(lab, tells_text):
    with scene(lab, "oscilloscope", INFINIIUM) as bench:
        assert bench.twin.handle("SYST:ERR?") == b"0\n"
        if not tells_text:
            bare = bench.twin._error_reply
            bench.twin.on(":SYSTem:ERRor", query=lambda _: bare(""))
        driver = bench.driver
        with pytest.raises(InstrumentError, match="reports -113, " + "Undefined" * tells_text):
            driver.command("NO:SUCH")


@pytest.mark.parametrize(("says", "clipped"), [("NONE", False), ("CHIG", True), (None, True)])
def test_an_infiniium_decides_what_its_clipping_codes_mean(lab, says, clipped):
    with scene(lab, "oscilloscope", INFINIIUM) as bench:
        twin = bench.twin
        code = 100 if says == "CHIG" else 31744
        twin.on(":WAVeform:CLIPped", query=(lambda _: says) if says else undefined)
        twin.on(":WAVeform:YINCrement", query=lambda _: str(0.5 / 32768))
        twin.keysight_block = lambda: block(np.full(len(twin.stored()), code, "<i2").tobytes())
        waveform = bench.driver.capture(CAPTURE)
    assert waveform.clipped == clipped
    assert clipped or waveform.volts == pytest.approx(0.484, abs=0.001)


def test_a_dca_gets_the_widest_bandwidth_of_its_module(lab):
    with scene(lab, "oscilloscope", "keysight-dca") as bench:
        assert OscilloscopeAbilities(**bench.abilities).bandwidth_hz == 100e9
        assert not bench.twin.pattern_locked and bench.twin.record_rule == "RLEN"


def test_a_tektronix_whose_trigger_stays_in_the_middle_is_refused(lab):
    with scene(lab, "oscilloscope", "tektronix-dpo70000") as bench:
        bench.driver.capture(CAPTURE)
        assert bench.twin.position_percent == 0
        bench.twin.delayed = True
        with pytest.raises(InstrumentError, match="trigger at 50 %, not 0 %"):
            bench.driver.capture(CAPTURE)

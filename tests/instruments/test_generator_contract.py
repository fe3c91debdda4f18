import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.errors import InstrumentError
from certify.instruments.roles import GeneratorAbilities
from certify.model.stimulus import Tone
from twin_rig import every_driver, rigged

CW = Tone(7_987_200_001.0, -41.3)
NOISE = Tone(8e9, -20.0, "noise", noise_bandwidth_hz=100e6)
WITH_NOISE = ("keysight-mxg", "rs-smw")


def pulse(width_s, period_s):
    return Tone(8e9, -10.0, "pulse", width_s, period_s)


@pytest.fixture(params=every_driver("generator"))
def rig(request, lab):
    with rigged(lab, "generator", *request.param) as rig:
        yield rig


def test_prepare_finds_the_options_and_switches_off(rig):
    rig.by_hand("OUTP ON")
    assert rig.world.tone is not None
    found = GeneratorAbilities(**rig.driver.prepare())
    assert (found.pulse, found.noise, rig.world.tone) == (True, rig.model in WITH_NOISE, None)


def test_each_tone_goes_out_as_asked_whatever_came_before(rig):
    noise = [NOISE] if rig.model in WITH_NOISE else []
    pulses = [pulse(200e-6, 1e-3), pulse(20e-9, 1e-6), pulse(10e-3, 0.1)]
    for tone in [CW, *pulses, *noise, pulses[0], CW, *noise, CW, Tone(39.9e9, 0.0)]:
        assert rig.driver.emit(tone) == tone == rig.world.tone


def test_what_is_returned_is_what_goes_out(rig):
    assert rig.driver.emit(pulse(101e-9, 1e-6)) == pulse(100e-9, 1e-6) == rig.world.tone
    too_strong = rig.driver.emit(Tone(8e9, 35.0))
    assert too_strong == rig.world.tone
    assert too_strong.level_dbm <= 20


@pytest.mark.parametrize(
    ("tone", "cause"), [(Tone(80e9, -20.0), "tune to 80 GHz"), (Tone(8e9, -170.0), "-170 dBm")]
)
def test_another_frequency_or_a_higher_level_never_goes_out(rig, tone, cause):
    rig.driver.emit(CW)
    rig.sent.clear()
    with pytest.raises(InstrumentError, match=cause):
        rig.driver.emit(tone)
    assert rig.world.tone is None
    assert "OUTP ON" not in rig.sent


def test_leftover_offsets_do_not_shift_the_output(rig):
    rig.by_hand("POW:OFFS -12", "FREQ:OFFS 1e6", "FREQ:MULT 2")
    rig.driver.prepare()
    assert rig.driver.emit(CW) == CW == rig.world.tone


@pytest.mark.parametrize("way_out", ["silence", "release"])
def test_it_goes_off_despite_queued_errors(rig, way_out):
    rig.driver.emit(CW)
    rig.twin.report(-113, "Undefined header")
    getattr(rig.driver, way_out)()
    assert rig.world.tone is None


def test_an_error_on_switching_on_switches_off(rig):
    rig.twin.on("*OPC", query=lambda _: rig.twin.report(501, "Unleveled") or "1")
    with pytest.raises(InstrumentError, match="Unleveled"):
        rig.driver.emit(CW)
    assert rig.world.tone is None


@pytest.mark.parametrize("model", ["keysight-psg", "rs-sma"])
def test_a_missing_option_is_named(lab, model):
    with rigged(lab, "generator", model) as rig:
        with pytest.raises(InstrumentError, match="no noise modulation"):
            rig.driver.emit(NOISE)
        assert rig.world.tone is None


@pytest.mark.parametrize("model", WITH_NOISE)
def test_the_output_is_never_above_what_was_asked(lab, model):
    @settings(max_examples=30)
    @given(st.floats(1e3, 50e9), st.floats(-150, 40))
    def check(frequency_hz, level_dbm):
        try:
            actual = rig.driver.emit(Tone(frequency_hz, level_dbm))
        except InstrumentError:
            assert rig.world.tone is None
            assert not (100e3 <= frequency_hz <= 40e9 and -130 <= level_dbm <= 20)
        else:
            assert rig.world.tone.level_dbm == actual.level_dbm <= level_dbm + 0.02
            assert rig.world.tone.frequency_hz == pytest.approx(frequency_hz, abs=1)

    with rigged(lab, "generator", model) as rig:
        check()


def test_transcript_of_a_pulse_on_an_sma(lab):
    with rigged(lab, "generator", "rs-sma") as rig:
        rig.driver.emit(Tone(24_150_000_004.0, -10.0, "pulse", 200e-6, 1e-3))
    assert "; ".join(rig.settings) == (
        "*CLS; OUTP OFF; OUTP?; PULM:STAT OFF; PULM:STAT?; FREQ:CW 24150000004; "
        "PULM:SOUR INT; PULM:SOUR?; PULM:WIDT 0.0002; PULM:PER 0.001; PULM:WIDT 0.0002; "
        "PULM:STAT ON; PULM:STAT?; POW:POW -10; FREQ:CW?; POW:POW?; PULM:WIDT?; PULM:PER?; "
        "OUTP ON; OUTP?; *OPC?"
    )

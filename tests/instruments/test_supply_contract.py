from dataclasses import replace

import pytest

from certify.errors import InputError, InstrumentError
from twin_rig import every_driver, rigged


@pytest.fixture(params=every_driver("supply"))
def rig(request, lab):
    with rigged(lab, "supply", *request.param, channel=2) as rig:
        yield rig


def watch_volts(rig):
    """What the DUT gets after each command."""
    seen, handle = [], rig.twin.handle

    def watched(message):
        reply = handle(message)
        seen.append(rig.world.supply_v)
        return reply

    rig.twin.handle = watched
    return seen


def test_it_powers_rounds_and_releases(rig):
    assert rig.world.supply_v is None
    assert rig.driver.power(3.3 * 1.1 + 2e-4, 0.5) == 3.63 == rig.world.supply_v
    assert rig.twin.outputs[2].limit_a == 0.5
    rig.twin.report(-113, "Undefined header")
    rig.driver.release()
    assert rig.world.supply_v is None


def test_the_dut_sees_only_the_voltages_asked_and_no_gap(rig):
    rig.by_hand("INST:NSEL 2", "VOLT 24", "INST:NSEL 1")
    seen = watch_volts(rig)
    rig.driver.power(3.3, 0.5)
    rig.driver.prepare()
    rig.driver.power(2.97, 0.5)
    assert set(seen) == {None, 3.3, 2.97}
    assert None not in seen[seen.index(3.3) :]


def test_other_channels_are_left_alone(rig):
    on = ("OUTP:SEL 1", "OUTP:GEN 1") if rig.model == "rs-hmp4040" else ("OUTP 1",)
    rig.by_hand("INST:NSEL 1", "VOLT 5", *on)
    before = {number: replace(each) for number, each in rig.twin.outputs.items() if number != 2}
    rig.driver.prepare()
    rig.driver.power(12.0, 0.2)
    rig.by_hand("INST:NSEL 1")
    rig.driver.release()
    assert {number: rig.twin.outputs[number] for number in before} == before
    assert (rig.twin.live(rig.twin.outputs[1]), rig.world.supply_v) == (True, None)


def test_a_voltage_that_did_not_take_never_reaches_the_dut(rig):
    rig.by_hand("INST:NSEL 2", "VOLT 24")
    rig.twin.on(":VOLTage", lambda _: None)
    seen = watch_volts(rig)
    with pytest.raises(InstrumentError, match="reads back 24 V"):
        rig.driver.power(3.3, 0.5)
    assert set(seen) == {None}


@pytest.mark.parametrize("asked", [(48.0, 0.5), (-1.0, 0.5), (3.3, 20.0), (float("nan"), 0.5)])
def test_beyond_its_rating_it_goes_off(rig, asked):
    rig.driver.power(3.3, 0.5)
    with pytest.raises(InstrumentError, match="Channel 2 of the supply gives up to"):
        rig.driver.power(*asked)
    assert rig.world.supply_v is None


def test_it_waits_for_the_voltage_and_returns_the_measured_one(rig):
    readings = iter(["0.4", "2.9", "3.296"])
    rig.twin.on(":MEASure:VOLTage", query=lambda _: next(readings))
    assert rig.driver.power(3.3, 0.5) == 3.296


def test_in_current_limit_it_goes_off(rig, monkeypatch):
    monkeypatch.setattr("certify.instruments.drivers.supplies._SETTLING_S", 0.0)
    rig.twin.on(":MEASure:VOLTage", query=lambda _: "1.2")
    with pytest.raises(InstrumentError, match=r"gives 1\.2 V.*less than 0\.5 A"):
        rig.driver.power(3.3, 0.5)
    assert rig.world.supply_v is None


def test_the_master_switch_is_not_thrown_on_another_active_channel(lab):
    with rigged(lab, "supply", "rs-hmp4040") as rig:
        rig.by_hand("INST:NSEL 3", "VOLT 30", "OUTP:SEL 1")
        with pytest.raises(InstrumentError, match="also switch on channel 3"):
            rig.driver.power(3.3, 0.5)
        assert not rig.twin.master_on


def test_a_channel_that_it_lacks_is_named(lab):
    with (
        pytest.raises(InputError, match=r"instruments\.supply\.channel.*1 to 3"),
        rigged(lab, "supply", "keysight-e36312a", channel=4),
    ):
        pass


def test_transcript_on_an_e36312a(lab):
    with rigged(lab, "supply", "keysight-e36312a") as rig:
        rig.driver.power(3.3, 0.5)
        rig.driver.release()
    assert "; ".join(rig.settings) == (
        "CURR 0.5, (@1); VOLT 3.3, (@1); VOLT? (@1); CURR? (@1); OUTPut 1, (@1); OUTPut? (@1); "
        "MEASure:VOLTage? (@1); *CLS; OUTPut 0, (@1); OUTPut? (@1)"
    )

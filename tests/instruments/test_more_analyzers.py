"""Where the PSA, the R&S receivers, the FSU and the other Anritsus differ from their kin."""

import pytest

from certify.errors import InputError, InstrumentError, LinkError
from certify.instruments.profiles import matching_profile, parse_identity
from certify.model.sweeps import FrontEnd, Sweep
from support import BURSTS, one_path_bench
from twin_rig import rigged

SWEEP = Sweep(1e9, 1.1e9, 1e6, 3e6, "peak", 625, 0.02)
FRONT_END = FrontEnd(0.0, 10.0)


@pytest.mark.parametrize(
    ("reply", "profile"),
    [
        ("Agilent Technologies, E4440A, US44300001, A.11.21", "agilent-psa"),
        ("Agilent Technologies, E4448A, MY46180001, A.11.21", "agilent-psa"),
        ("ANRITSU,MS2690A,6000000000,1.00.00", "anritsu-ms269xa"),
        ("ANRITSU,MS2850A,6200000000,1.00.00", "anritsu-ms2850a"),
        ("Rohde&Schwarz,ESW-44,1328.4100K44/100001,2.10", "rs-esw"),
        ("Rohde&Schwarz,ESR-7,1316.3003K07/100001,3.48", "rs-esr"),
        ("Rohde&Schwarz,FSU-26,200001/026,4.71", "rs-fsu"),
    ],
)
def test_identities(reply, profile):
    assert matching_profile("analyzer", parse_identity(reply)).name == profile


@pytest.mark.parametrize("model", ["Agilent Technologies,E4407B", "Rohde&Schwarz,FSUP-8"])
def test_a_relative_with_another_dialect_is_refused(model):
    with pytest.raises(InputError, match="no analyzer driver knows"):
        matching_profile("analyzer", parse_identity(f"{model},1,1"))


def test_a_receiver_that_stays_in_receiver_mode_is_refused(lab):
    with rigged(lab, "analyzer", "rs-esr") as rig:
        rig.twin.on(":INSTrument[:SELect]", lambda _: None)
        with pytest.raises(InstrumentError, match="'REC', not in Spectrum mode"):
            rig.driver.prepare()


def test_an_ms269xa_that_has_a_sweep_rule_is_made_to_sweep(lab):
    with rigged(lab, "analyzer", "anritsu-ms269xa") as rig:
        rig.twin.__class__ = type(rig.twin).__base__
        rig.driver.prepare()
        assert rig.twin.sweep_rule == "OSW"


def test_the_fsu_keeps_no_narrow_video_filter(lab):
    with rigged(lab, "analyzer", "rs-fsu") as rig:
        rig.driver.acquire(Sweep(1e9, 1.1e9, 1e6, 1e3, "peak", 625, 0.02), FRONT_END)
        wide = rig.driver.acquire(Sweep(1e9, 1.1e9, 10e6, 30e6, "peak", 625, 0.02), FRONT_END)
        assert wide.sweep.vbw_hz == 10e6


@pytest.mark.parametrize(("register", "value"), [("POWer", 64), ("INTegrity", 16)])
def test_either_if_of_the_psa_can_be_overloaded_in_any_held_sweep(lab, register, value):
    with rigged(lab, "analyzer", "agilent-psa") as rig:
        # Before and after each of three sweeps.
        replies = iter([0, 0, 0, value])
        rig.twin.on(
            f":STATus:QUEStionable:{register}[:EVENt]", query=lambda _: str(next(replies, 0))
        )
        held = Sweep(1e9, 1.1e9, 1e6, 3e6, "peak", 625, 0.02, count=3)
        trace = rig.driver.acquire(held, FRONT_END)
        assert (trace.overloaded, trace.sweep.count) == (True, 3)
        assert not rig.driver.acquire(SWEEP, FRONT_END).overloaded


def test_the_psa_takes_a_mixer_without_its_stored_loss(lab):
    with rigged(lab, "analyzer", "agilent-psa") as rig:
        rig.by_hand("CORR:CSET:ALL ON")
        sweep = Sweep(60e9, 60.1e9, 1e6, 3e6, "rms", 625, 0.1)
        trace = rig.driver.acquire(sweep, FrontEnd(-10.0, 0.0, mixer_band="V"))
        # -150 dBm/Hz in 1.06 MHz.
        assert trace.levels_dbm.mean() == pytest.approx(-89.7, abs=0.4)


@pytest.mark.parametrize(
    ("model", "command", "named"),
    [
        ("agilent-psa", "CORR:OFFS 10", "CORR:OFFS"),
        ("agilent-psa", "AVER:TYPE LOG", "average_type"),
        ("rs-fsu", "BAND:TYPE FFT", "BWID:TYPE"),
        ("rs-esw", "INST:SEL REC", "INST"),
        ("anritsu-ms269xa", "DET SAMP", "detector"),
    ],
)
def test_a_change_at_the_panel_spoils_the_reading(lab, model, command, named):
    with rigged(lab, "analyzer", model) as rig:
        sweep = rig.twin.run

        def disturbed():
            sweep()
            rig.twin.handle(command)

        rig.twin.run = disturbed
        with pytest.raises(LinkError, match=f"after the reading, {named} reads back"):
            rig.driver.acquire(SWEEP, FRONT_END)


def test_the_fsus_own_point_counts_leave_the_method_its_dwell(lab):
    run = lab.run(lab.dut(burst=BURSTS), "obw", one_path_bench("rs-fsu"))
    assert run.verdict == "PASS"
    assert 1251 in {sweep.points for sweep in run.record.sweeps}

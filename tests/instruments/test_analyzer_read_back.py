"""What an analyzer says of itself, and what a hand on its panel does, while the link stays up."""

from dataclasses import replace

import pytest

from certify.bench import ranging
from certify.errors import InstrumentError, LinkError
from certify.instruments.profiles import matching_profile, parse_identity
from certify.instruments.roles import AnalyzerAbilities
from certify.model.iq import IqCapture
from certify.model.sweeps import FrontEnd, Sweep
from certify.sim.scpi import NoReply, ScpiError
from certify.sim.signals import Line, PulseTrain
from scenes import scene
from twin_rig import rigged

FSW, X_SERIES, ANRITSU = MODELS = "rs-fsw", "keysight-x-series", "anritsu-ms2830a"
SWEEP = Sweep(4.95e9, 5.05e9, 1e6, 3e6, "peak", 401, 0.02)
FRONT_END = FrontEnd(0.0, 10.0)
TONE, TONE_DBM = Line(center_hz=5e9, power_mw=1e-3), pytest.approx(-30, abs=0.3)
OFFSET = "DISP:WIND:TRAC:Y:RLEV:OFFS"
ANY_PANEL = ("FREQ:STAR 5.01E9", "BAND 100000", "BAND:VID 1000", "UNIT:POW DBUV", "SWE:TIME 0.001")
PANELS = {
    X_SERIES: (
        *(f"{OFFSET} -4", "CORR:SA:GAIN 4", "FREQ:OFFS 1E9", "CORR:NOIS:FLO ON", "POW:ATT 40"),
        *("DET:TRAC1 SAMP", "AVER:TYPE LOG", "TRAC1:TYPE WRIT", "AVER:COUN 2", "BAND:TYPE DB6"),
    ),
    FSW: (f"{OFFSET} -4", "CORR:TRAN ON", "INP:ATT 40", "DET RMS", "SWE:COUN 2", "SWE:TYPE FFT"),
    ANRITSU: (f"{OFFSET} -4;OFFS:STAT ON", "CORR ON", "DET RMS", "AVER:COUN 2", "POW:GAIN ON"),
}


def undefined(_):
    raise ScpiError(-113, "Undefined header")


def acquired(bench, sweep=SWEEP):
    return bench.rack.use("analyzer", lambda driver: driver.acquire(sweep, FRONT_END))


def as_it_sweeps(twin, action, times=1):
    """Returns a list that grows by one with each sweep."""
    run, sweeps = twin.run, []

    def disturbed():
        sweeps.append(len(sweeps) < times and action())
        run()

    twin.run = disturbed
    return sweeps


@pytest.mark.parametrize(
    ("model", "keys"), [(model, keys) for model in MODELS for keys in (*ANY_PANEL, *PANELS[model])]
)
def test_a_sweep_during_which_the_panel_was_used_is_taken_again(lab, model, keys):
    held = replace(SWEEP, count=3)
    with scene(lab, "analyzer", model, timeout="0.05 s") as bench:
        bench.show(TONE)
        sweeps = as_it_sweeps(bench.twin, lambda: bench.twin.handle(keys))
        trace = acquired(bench, held)
    assert len(sweeps) == 2 and any("after the reading" in line for line in bench.sent)
    assert (trace.sweep, trace.front_end, trace.levels_dbm.max()) == (held, FRONT_END, TONE_DBM)


def test_an_offset_that_comes_back_each_time_stops_the_run(lab):
    with scene(lab, "analyzer", FSW, timeout="0.05 s") as bench:
        as_it_sweeps(bench.twin, lambda: bench.twin.handle(f"{OFFSET} -4"), times=9)
        with pytest.raises(LinkError, match=r"RLEV:OFFS reads back as '-4', not 0. Leave its"):
            acquired(bench)


@pytest.mark.parametrize(
    ("model", "keys"),
    [(X_SERIES, "CORR:SA:GAIN 4"), (X_SERIES, "POW:ATT 40"), ("rs-fsw-iq", "FREQ:CENT 6E9")],
)
def test_a_capture_is_read_back_too(lab, model, keys):
    capture = IqCapture(5e9, 10e6, 1e-5)
    with scene(lab, "analyzer", model) as bench:
        bench.driver.capture_iq(capture, FRONT_END)
        as_it_sweeps(bench.twin.active_iq_mode, lambda: bench.twin.handle(keys))
        with pytest.raises(LinkError, match="after the reading"):
            bench.driver.capture_iq(capture, FRONT_END)


@pytest.mark.parametrize(
    ("model", "query", "bit", "alert"),
    [
        *((X_SERIES, "STAT:QUES:CAL:COND?", bit, "unaligned") for bit in (9, 11, 12, 14)),
        (FSW, "STAT:QUES:COND?", 8, "unaligned"),
        *((FSW, "STAT:QUES:FREQ:COND?", bit, "unlocked") for bit in (0, 1, 8)),
    ],
)
def test_what_it_says_against_its_levels_comes_with_the_trace(lab, model, query, bit, alert):
    with scene(lab, "analyzer", model) as bench:
        assert acquired(bench).alerts == ()
        bench.twin.dialogues[query] = str(1 << bit)
        assert acquired(bench).alerts == (alert,)


@pytest.mark.parametrize("model", [X_SERIES, FSW])
def test_a_sweep_that_began_unaligned_is_taken_again(lab, model):
    with scene(lab, "analyzer", model) as bench:
        bench.twin.needs_alignment = True
        sweeps = as_it_sweeps(bench.twin, lambda: setattr(bench.twin, "needs_alignment", False))
        assert (acquired(bench).alerts, len(sweeps)) == ((), 2)


@pytest.mark.parametrize(
    "entry",
    [(64, "Align Now All required"), (1064, "Align Now All"), (1311, "Input Overload;Cleared")],
)
@pytest.mark.parametrize("times", [1, 9])
def test_a_condition_in_the_error_queue_repeats_the_sweep(lab, entry, times):
    with scene(lab, "analyzer", X_SERIES) as bench:
        sweeps = as_it_sweeps(bench.twin, lambda: bench.twin.report(*entry), times)
        trace = acquired(bench)
    assert not trace.overloaded
    assert (len(sweeps), trace.alerts) == (
        (2, ()) if times == 1 else (3, (f"{entry[0]}, {entry[1]}",))
    )


@pytest.mark.parametrize("entry", [(64, "Align Now All required"), (311, "Input Overload")])
def test_a_condition_that_follows_a_setting_is_no_refusal(lab, entry):
    with scene(lab, "analyzer", X_SERIES) as bench:
        driver = bench.driver
        bench.twin.report(*entry)
        assert not driver.acquire(SWEEP, FRONT_END).overloaded
        as_it_sweeps(bench.twin, lambda: bench.twin.report(311, "Input Overload"))
        assert driver.acquire(SWEEP, FRONT_END).overloaded


@pytest.mark.parametrize("model", MODELS)
def test_a_missed_trigger_blocks_nothing_and_the_input_is_protected(lab, model):
    """On a raw socket, nothing frees an analyzer that waits in *OPC? or *WAI."""
    triggered = Sweep(5e9, 5e9, 1e6, 3e6, "sample", 401, 1e-3, trigger_dbm=-20.0)
    with scene(lab, "analyzer", model, timeout="0.05 s") as bench:
        driver, twin = bench.driver, bench.twin

        def wait():
            if twin.armed:
                twin.handle = lambda message: b""
                raise NoReply

        twin.wait = wait
        with pytest.raises(LinkError, match="waits for a trigger"):
            driver.acquire(triggered, FrontEnd(-10.0, 0.0))
        assert bench.rack.release() == [] and twin.attenuation_db == 20


def test_a_model_that_drops_the_reply_before_an_undefined_query_measures(lab):
    def silent(_):
        raise NoReply

    with scene(lab, "analyzer", FSW, timeout="0.05 s") as bench:
        bench.twin.on("[:SENSe]:CORRection:TRANsducer:CATalog", query=silent)
        bench.twin.handle("CORR:TRAN:SEL 'Cable 3m';STAT ON;SEL 'Pad'")
        bench.show(TONE)
        assert acquired(bench).levels_dbm.max() == TONE_DBM


def test_one_lost_reply_does_not_pass_for_a_query_that_the_model_lacks(lab):
    lost = []

    def once_silent(_):
        if not lost:
            lost.append(True)
            raise NoReply
        return "16384"

    with scene(lab, "analyzer", X_SERIES, timeout="0.05 s") as bench:
        bench.twin.on(":STATus:QUEStionable:CALibration:CONDition", query=once_silent)
        assert acquired(bench).alerts == ("unaligned",)


def test_the_lab_may_vouch_for_transducers_that_cannot_be_seen(lab):
    for entry in ({}, {"transducers": "off"}):
        with rigged(lab, "analyzer", FSW, **entry) as rig:
            rig.twin.on("[:SENSe]:CORRection:TRANsducer:CATalog|ACTive", query=undefined)
            if entry:
                assert rig.driver.prepare()["preamp"]
            else:
                with pytest.raises(InstrumentError, match='write transducers = "off"'):
                    rig.driver.prepare()


@pytest.mark.parametrize(
    ("model", "rbw_hz", "reference_dbm"),
    [("N9010A", 3e6, 23), ("N9000B", 3e6, 23), ("N9020B", 3e6, 30), ("N9030B", 8e6, 30)],
)
def test_an_x_series_offers_only_what_its_model_specifies(lab, model, rbw_hz, reference_dbm):
    with scene(lab, "analyzer", X_SERIES) as bench:
        bench.twin.dialogues["*IDN?"] = f"Keysight Technologies,{model},1,certify-sim"
        abilities = AnalyzerAbilities(**bench.abilities)
    highest = ranging.attenuated(FrontEnd(-10.0, 0.0), 60, abilities)
    assert (abilities.max_rbw_hz, highest.reference_dbm) == (rbw_hz, reference_dbm)


def test_an_x_series_sweeps_for_20_ms_and_keeps_an_rms_points_dwell(lab):
    quick = replace(SWEEP, time_s=4e-3)
    with scene(lab, "analyzer", X_SERIES) as bench:
        assert acquired(bench, quick).sweep.time_s == 0.02
        rms = acquired(bench, replace(quick, detector="rms")).sweep
        assert rms.time_s >= 0.02 and rms.step_s == pytest.approx(10e-6)
        assert acquired(bench, replace(quick, stop_hz=4.95e9)).sweep.time_s == 4e-3


def test_a_low_band_preamplifier_is_not_recorded_above_its_band(lab):
    amplified = FrontEnd(-30.0, 0.0, preamp=True)
    with scene(lab, "analyzer", X_SERIES) as bench:
        bench.twin.on("[:SENSe]:POWer[:RF]:GAIN:BAND", undefined)
        low = replace(SWEEP, start_hz=1e9, stop_hz=1.1e9)
        assert bench.driver.acquire(low, amplified).front_end.preamp
        assert not bench.driver.acquire(SWEEP, amplified).front_end.preamp


def test_an_fsw_that_presets_to_another_mode_is_brought_to_spectrum(lab):
    with scene(lab, "analyzer", FSW) as bench:
        bench.twin.preset_type = "MSRA"
        bench.show(TONE)
        assert acquired(bench).levels_dbm.max() == TONE_DBM


def test_a_wide_filter_is_used_without_the_preselector(lab):
    pulses = PulseTrain(
        center_hz=9e9, power_mw=0.1, width_s=1e-9, period_s=1e-6, shape="rectangular"
    )
    narrow = Sweep(9e9, 9e9, 10e6, 80e6, "peak", 401, 0.01)
    with scene(lab, "analyzer", FSW) as bench:
        bench.show(pulses)
        low, high = (acquired(bench, replace(narrow, rbw_hz=hz)) for hz in (10e6, 50e6))
        # 20 log 5.
        assert high.levels_dbm.mean() - low.levels_dbm.mean() == pytest.approx(14, abs=1)
        bench.rack.release()
        assert bench.twin.yig_filter


def test_a_preselector_that_stays_on_limits_the_filters(lab):
    with scene(lab, "analyzer", FSW) as bench:
        bench.twin.on(":INPut:FILTer:YIG[:STATe]", lambda _: None)
        assert AnalyzerAbilities(**bench.abilities).max_rbw_hz == 28e6


@pytest.mark.parametrize("model", [FSW, ANRITSU])
def test_a_video_filter_of_9_mhz_is_asked_for_as_10(lab, model):
    with scene(lab, "analyzer", model) as bench:
        assert acquired(bench, replace(SWEEP, rbw_hz=3e6, vbw_hz=9e6)).sweep.vbw_hz == 10e6


def test_a_stop_frequency_that_is_refused_still_sweeps_to_the_models_end(lab):
    def refusing(frequency_hz):
        if frequency_hz > 13.6e9:
            raise ScpiError(-222, "Data out of range")
        return frequency_hz

    with scene(lab, "analyzer", FSW) as bench:
        bench.twin.max_hz = 13.6e9
        bench.twin.within = lambda low, high: refusing
        acquired(bench)
        found = acquired(bench, replace(SWEEP, start_hz=12.75e9, stop_hz=18e9)).sweep
        assert found.band.edges_hz == (12.75e9, 13.6e9)
        assert acquired(bench, replace(SWEEP, start_hz=18e9, stop_hz=26e9)).sweep.stop_hz == 13.6e9


def test_an_anritsu_loads_its_application_and_leaves_the_others_alone(lab):
    with scene(lab, "analyzer", ANRITSU) as bench:
        del bench.twin.loaded["SPECT"]
        bench.show(TONE)
        assert acquired(bench).levels_dbm.max() == TONE_DBM
        assert bench.twin.loaded["SIGANA"]
        assert AnalyzerAbilities(**bench.abilities).preamp_gain_db == 20


@pytest.mark.parametrize("model", ["R&S FSV-7", "FSV-40", "FSVA3044"])
def test_an_fsv_is_known_by_each_form_of_its_name(model):
    identity = parse_identity(f"Rohde&Schwarz,{model},1307.9002K07/101,3.40")
    assert matching_profile("analyzer", identity).name == "rs-fsv"

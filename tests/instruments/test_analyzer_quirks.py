"""Models that lack something, and states that somebody else left behind."""

from dataclasses import replace

import pytest

from certify.errors import InstrumentError, LinkError
from certify.model.sweeps import FrontEnd, Sweep
from certify.sim.scpi import ScpiError
from certify.sim.signals import Line
from scenes import LINKS, scene

FSW, X_SERIES, ANRITSU = "rs-fsw", "keysight-x-series", "anritsu-ms2830a"
SWEEP = Sweep(4.95e9, 5.05e9, 1e6, 3e6, "peak", 401, 0.02)
FRONT_END = FrontEnd(0.0, 10.0)
TONE, TONE_DBM = Line(center_hz=5e9, power_mw=1e-3), pytest.approx(-30, abs=0.3)
TRANSDUCER = "[:SENSe]:CORRection:TRANsducer"
MIXERS = {FSW: "[:SENSe]:MIXer[:STATe]", X_SERIES: "[:SENSe]:FEED"}
PREAMPS = {
    FSW: ":INPut:GAIN:STATe",
    X_SERIES: "[:SENSe]:POWer[:RF]:GAIN[:STATe]",
    ANRITSU: "[:SENSe]:POWer[:RF]:GAIN[:STATe]",
}


def undefined(_):
    raise ScpiError(-113, "Undefined header")


def tone_dbm(bench):
    bench.show(TONE)
    return bench.driver.acquire(SWEEP, FRONT_END).levels_dbm.max()


def leave_transducers_on(bench):
    for name in ("Cable 3m", "Horn", "Pad"):
        bench.twin.handle(f"CORR:TRAN:SEL '{name}';STAT ON")
    assert sum(bench.twin.transducers_on.values()) == 3


@pytest.mark.parametrize("lacks", [(), ("CATalog",), ("ACTive",)], ids=str)
def test_every_transducer_is_switched_off_and_none_is_made(lab, lacks):
    with scene(lab, "analyzer", FSW) as bench:
        leave_transducers_on(bench)
        for query in lacks:
            bench.twin.on(f"{TRANSDUCER}:{query}", query=undefined)
        assert tone_dbm(bench) == TONE_DBM
        assert len(bench.twin.transducers_on) == 3


def test_transducers_that_cannot_be_seen_are_refused(lab):
    with scene(lab, "analyzer", FSW) as bench:
        bench.twin.on(f"{TRANSDUCER}:CATalog|ACTive", query=undefined)
        with pytest.raises(InstrumentError, match="does not tell which transducer"):
            tone_dbm(bench)


def test_a_model_without_transducers_measures(lab):
    with scene(lab, "analyzer", FSW) as bench:
        bench.twin.on(f"{TRANSDUCER}:CATalog|ACTive", query=undefined)
        bench.twin.on(f"{TRANSDUCER}[:STATe]", undefined, query=undefined)
        assert tone_dbm(bench) == TONE_DBM


@pytest.mark.parametrize("lacks", ["CATalog", "ACTive"])
def test_a_transducer_that_stays_on_is_named(lab, lacks):
    with scene(lab, "analyzer", FSW) as bench:
        leave_transducers_on(bench)
        bench.twin.on(f"{TRANSDUCER}:{lacks}", query=undefined)
        bench.twin.on(f"{TRANSDUCER}[:STATe]", lambda _: None)
        with pytest.raises(InstrumentError, match="factor 'Cable 3m'"):
            tone_dbm(bench)


@pytest.mark.parametrize("model", [X_SERIES, ANRITSU])
@pytest.mark.parametrize("has_delay", [True, False])
def test_a_trace_tells_whether_it_began_before_the_trigger(lab, model, has_delay):
    asked = replace(SWEEP, start_hz=5e9, stop_hz=5e9, trigger_dbm=-40.0, pretrigger_s=1e-3)
    with scene(lab, "analyzer", model) as bench:
        if not has_delay:
            bench.twin.on(":TRIGger[:SEQuence]:VIDeo:DELay", undefined)
        bench.show(TONE)
        trace = bench.driver.acquire(asked, FRONT_END)
    assert trace.sweep.pretrigger_s == (1e-3 if has_delay else 0)
    assert trace.levels_dbm.max() == TONE_DBM


def test_an_x_series_without_corrections_takes_a_mixer(lab):
    v_band = FrontEnd(-20.0, 0.0, mixer_band="V")
    with scene(lab, "analyzer", X_SERIES, mixer={"band": "V"}, loss="30 dB") as bench:
        for header in ("CSET:ALL[:STATe]", "SA[:RF]:GAIN"):
            bench.twin.on(f"[:SENSe]:CORRection:{header}", undefined, query=undefined)
        trace = bench.driver.acquire(replace(SWEEP, start_hz=60e9, stop_hz=60.1e9), v_band)
    assert trace.front_end == v_band


def test_an_anritsu_without_a_level_offset_measures(lab):
    with scene(lab, "analyzer", ANRITSU) as bench:
        bench.twin.on(":DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel:OFFSet:STATe", undefined)
        assert tone_dbm(bench) == TONE_DBM


def test_x_series_input_settings_that_outlive_a_reset_are_undone(lab):
    with scene(lab, "analyzer", X_SERIES) as bench:
        bench.twin.handle("FEED:AREF REF50;:CORR:NOIS:FLO ON;:CORR:CSET:ANT UVM;ALL ON")
        assert not bench.twin.errors
        assert tone_dbm(bench) == TONE_DBM
        assert not bench.twin.noise_subtracted


@pytest.mark.parametrize(
    ("model", "query", "reply"),
    [
        (X_SERIES, "FEED:AREF?", "REF50"),
        (X_SERIES, "CORR:NOIS:FLO?", "1"),
        (X_SERIES, "CORR:CSET:ALL?", "1"),
        (X_SERIES, "FEED?", "EMIX"),
        (FSW, "MIX:STAT?", "1"),
        (ANRITSU, "CORR?", "1"),
    ],
)
def test_what_would_falsify_levels_and_stays_on_is_refused(lab, model, query, reply):
    with scene(lab, "analyzer", model) as bench:
        bench.twin.dialogues[query] = reply
        with pytest.raises(InstrumentError, match=r"does not (switch off|go back)"):
            tone_dbm(bench)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", MIXERS)
@pytest.mark.parametrize(
    "handlers",
    [
        pytest.param((undefined, undefined), id="unknown"),
        pytest.param((None, undefined), id="obeyed-but-query-undefined"),
        pytest.param((None, lambda _: None), id="obeyed-but-query-silent"),
        pytest.param((lambda _: None, None), id="ignored"),
    ],
)
def test_without_a_mixer_input_it_measures_at_the_rf_input(lab, model, link, handlers):
    with scene(lab, "analyzer", model, link) as bench:
        bench.twin.on(MIXERS[model], *handlers)
        assert not bench.abilities["external_mixer"]
        assert tone_dbm(bench) == TONE_DBM
        assert not [line for line in bench.sent if "no answer" in line]


@pytest.mark.parametrize("model", PREAMPS)
def test_a_preamplifier_that_is_accepted_but_not_there_is_not_offered(lab, model):
    with scene(lab, "analyzer", model) as bench:
        bench.twin.on(PREAMPS[model], lambda _: None)
        assert not bench.abilities["preamp"]


@pytest.mark.parametrize("model", [FSW, X_SERIES])
def test_only_a_sweep_that_is_itself_too_fast_is_uncalibrated(lab, model):
    with scene(lab, "analyzer", model) as bench:
        driver = bench.driver
        driver.acquire(SWEEP, FRONT_END)
        # The narrow filter is set while the last sweep's time still holds.
        narrow = replace(SWEEP, rbw_hz=30e3)
        assert not driver.acquire(narrow, FRONT_END).uncalibrated
        assert bench.twin.too_fast_latched
        # It takes a longer time than asked for its automatic one, which is still too short.
        bench.twin.on("[:SENSe]:SWEep:TIME:AUTO", lambda _: bench.twin.handle("SWE:TIME 30MS"))
        assert driver.acquire(replace(narrow, rbw_hz=10e3), FRONT_END).uncalibrated


def test_an_fsv_without_the_time_register_still_runs(lab):
    with scene(lab, "analyzer", FSW) as bench:
        bench.twin.on(":STATus:QUEStionable:TIME:CONDition", query=undefined)
        assert tone_dbm(bench) == TONE_DBM


def test_x_series_messages_about_a_passing_uncal_state_do_not_stop_it(lab):
    with scene(lab, "analyzer", X_SERIES) as bench:
        driver, twin = bench.driver, bench.twin
        twin.on("[:SENSe]:SWEep:POINts", lambda _: twin.report(301, "Meas Uncal;Detected"))
        twin.on("[:SENSe]:SWEep:TIME:AUTO", lambda _: twin.report(1301, "Meas Uncal;Cleared"))
        assert not driver.acquire(SWEEP, FRONT_END).uncalibrated


def test_an_fsw_without_wide_filters_gives_the_widest_that_it_has(lab):
    with scene(lab, "analyzer", FSW) as bench:
        bench.twin.rbw_steps_hz = [step for step in bench.twin.rbw_steps_hz if step <= 10e6]
        assert bench.abilities["max_rbw"] == "10000000 Hz"
        bench.driver.acquire(replace(SWEEP, vbw_hz=10e3), FRONT_END)
        wide = bench.driver.acquire(replace(SWEEP, rbw_hz=10e6, vbw_hz=30e6), FRONT_END)
        assert wide.sweep.vbw_hz == 10e6


@pytest.mark.parametrize("step_db", [2, 10])
def test_the_x_series_attenuator_step_is_found(lab, step_db):
    with scene(lab, "analyzer", X_SERIES) as bench:
        bench.twin.attenuation_step_db = step_db
        assert bench.abilities["attenuation_step"] == f"{step_db} dB"


def test_an_anritsu_needs_one_overload_flag_or_the_other(lab):
    with scene(lab, "analyzer", ANRITSU) as bench:
        bench.twin.on(":STATus:ERRor", query=undefined)
        with pytest.raises(InstrumentError, match="no query that would show an overload"):
            tone_dbm(bench)
        bench.twin.dialogues["STAT:QUES:MEAS:COND?"] = "32"
        assert bench.driver.acquire(SWEEP, FRONT_END).overloaded


@pytest.mark.parametrize("model", PREAMPS)
@pytest.mark.parametrize("reply", ["9.91E+37", "-9.9E37", "-999.0"])
def test_a_placeholder_is_not_taken_for_a_preamplifier_that_is_off(lab, model, reply):
    with scene(lab, "analyzer", model) as bench:
        driver = bench.driver
        bench.twin.on(PREAMPS[model], query=lambda _: reply)
        with pytest.raises(LinkError, match="stands for no value"):
            driver.acquire(SWEEP, FRONT_END)

"""The best setting is worked out from the waveform, and not from any run."""

import json
import math
from types import SimpleNamespace
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.executive.tuning import _Search
from certify.model.events import Measured
from certify.sim.twins.hands import Hands
from radios import FRAMES, Waveform, radio
from support import TAG, command, sim_bench, spur

STEP = {"variable": "power", "reference": 16, "step": "0.5 dB"}
ONE_BAND = {"band": "15.9-16.1GHz", "purpose": "precompliance"}

pytestmark = pytest.mark.usefixtures("no_screenshots")


def tunable(lab, frame="bprf", setting=STEP, **changes):
    dut = radio(frame, -45.0) | {"variables": {"power": 16}}
    dut["simulate"] |= {"mean_power": "-45 dBm/MHz", "power_setting": setting, "harmonic": "45 dB"}
    ratings = {"rated_mean_power": "-41.3 dBm/MHz", "rated_peak_power": "0 dBm/50MHz"}
    return lab.dut(dut, **ratings | changes)


def tuned(lab, dut, vary, procedure="spurious", **options):
    bench = lab.bench(sim_bench("rs-fsw", lab={"burst_mean": "gated"}))
    options = ONE_BAND | options if procedure == "spurious" else options
    return certify.tune(dut, procedure, vary, bench=bench, **options)


@given(st.integers(1, 70), st.data())
def test_bisection_finds_the_highest_and_confirms_it(count, data):
    best = data.draw(st.integers(-1, count - 1))
    weakest = data.draw(st.integers(0, max(best, 0)))

    def attempt(place, _):
        state = {"passes": weakest <= place <= best, "is_too_weak": place < weakest}
        return SimpleNamespace(place=place, run=SimpleNamespace(verdict="PASS"), **state)

    search = _Search(count, attempt)
    search.carry_out()
    places = [each.place for each in search.tried]
    assert len(places) <= math.ceil(math.log2(count + 1)) + 1
    assert (
        search._best is None if best < 0 else (search._best.place, places.count(best)) == (best, 2)
    )


@pytest.mark.parametrize(("frame", "binds"), [("bprf", "peak"), ("hprf", "mean")])
def test_32_settings_take_7_runs_at_most_and_name_the_limit(lab, frame, binds):
    room_db = min(-41.3 + 45, 45 - Waveform.of(FRAMES[frame]).crest_db()) - 1
    found = tuned(lab, tunable(lab, frame), "power=0..31", "power", margin="1dB")
    assert int(found.best) == pytest.approx(16 + room_db / 0.5 - 0.5, abs=1)
    assert len(found.trials) <= 7 and found.confirmed and found.binding.quantity == binds
    margins = {int(each.value): each.margin for each in found.trials}
    assert margins[int(found.best)] >= 1 > margins[int(found.best) + 1]
    record = certify.open_run(found.trials[-1].run).record
    assert f"power = {found.best}" in " ".join(record.notes)
    assert certify.verify(found.trials[-1].run).ok


def test_text_values_and_results_that_are_not_monotonic(lab):
    offsets = {"low": "5 dB", "mid": "2 dB", "high": "20 dB"}
    dut = tunable(lab, setting={"variable": "power", "offsets": offsets})
    found = tuned(lab, dut, "power=low,mid,high")
    assert (found.best, found.binding.band_hz) == ("mid", (15.9e9, 16.1e9))
    found = tuned(lab, dut, "power=high,low,mid")
    assert any("not monotonic" in str(each) for each in found.remarks)


def test_a_variable_that_changes_nothing_is_said_to(lab):
    found = tuned(lab, tunable(lab, setting={"variable": "power"}), "power=0..6")
    assert found.best == "6" and any("hardly changes" in str(each) for each in found.remarks)


def test_no_value_passes(lab):
    dut = tunable(lab, simulate={"spurs": [spur(16e9, -60)]})
    arguments = ["--dut", dut, "--bench=sim", "--procedure=spurious", "--band=15.99-16.01GHz"]
    done = command("tune", *arguments, "--vary=power=10..12", "--json")
    found = json.loads(done.out)
    assert (done.status, found["best"]) == (1, None)
    assert {each["verdict"] for each in found["trials"]} == {"FAIL"}


def test_a_rating_that_binds_is_called_no_legal_level(lab):
    dut = tunable(lab, "hprf", rated_mean_power="-46 dBm/MHz")
    found = tuned(lab, dut, "power=12,18", "power")
    assert found.best == "12" and any("rating" in str(each) for each in found.remarks)


@pytest.mark.parametrize("sweeps", [3, 60])
def test_the_dut_is_left_off_when_it_is_interrupted(lab, sweeps):
    left = iter(range(sweeps, -1, -1))

    def listen(event):
        if isinstance(event, Measured) and next(left, 1) == 0:
            raise KeyboardInterrupt

    with (
        mock.patch.object(Hands, "do", autospec=True, side_effect=Hands.do) as hands,
        pytest.raises(KeyboardInterrupt),
    ):
        tuned(lab, tunable(lab), "power=0..31", on_event=listen)
    states = [x.kwargs["state"] for x in hands.call_args_list if x.kwargs["action"] == "switch"]
    assert "transmit" in states and states[-1] == "off"


LINES = {"resource": "TCPIP::127.0.0.1::9::SOCKET", "transmit": "TX {power:02x}", "off": "OFF"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["plan", "--set=powr=3"], "Did you mean 'power'"),
        (["plan", "--set=power"], "lacks a name or a value"),
        (["plan", "--set=power=1", "--set=power=2"], "twice"),
        (["plan", "--set=power=1;RST"], "goes into commands"),
        (["plan", "--set=power=1\nRST"], "goes into commands"),
        (["plan", "--set=power=high"], "takes no format"),
        (["plan", "--set=spare=2"], "no control line"),
        (["tune"], "Nothing to vary"),
        (["tune", "--vary=power=0..x"], "no range"),
        (["tune", "--vary=power=1,2,1"], "each of them once"),
        (["tune", "--vary=power=1,2,max"], "takes no format"),
        (["tune", "--vary=power=1,2;RST"], "goes into commands"),
        (["tune", "--vary=power=1,2", "--set=power=1"], "under --set too"),
        (["tune", "--vary=power=1,2", "--margin=-1dB"], "no margin"),
    ],
)
def test_bad_values_are_refused_before_anything_runs(lab, arguments, words):
    dut = lab.dut(TAG, variables={"power": 1, "spare": 1}, control=LINES)
    done = command(*arguments, "--dut", dut, "--procedure=power", "--bench=sim")
    assert done.status == 2 and words in done.err and not (lab.folder / "runs").exists()

import re
from dataclasses import replace

import pytest

from certify.errors import InputError
from certify.executive.resuming import resume
from certify.executive.simulator_server import serve_simulator
from certify.instruments.link import Link
from certify.model.events import StepStarted
from certify.sim.faults import KINDS, Fault
from fixtures.small_lab import (
    EXPECTED,
    dut_state,
    entries,
    random_trial,
    run_lab,
    served_lab,
    trial,
    verdicts,
)
from support import ANALYZERS, command, one_path_bench

pytestmark = pytest.mark.usefixtures("lab")

HARMLESS = {
    *("line-feeds", "no-line-feed", "late-line-feed", "indefinite-block"),
    *("chunk-multiple", "non-ascii", "trailing-comma", "nul-padding"),
}
# Those of the sources, and those that need no retry, are in test_read_back.py.
ELSEWHERE = {
    *("banner", "unaligned", "condition", "aligning", "panel-offset", "panel-span"),
    *("level-limit", "panel-level", "sag", "panel-voltage"),
}
SETTINGS = {"moved-setting", "refused-setting"}


@pytest.fixture(autouse=True)
def _no_long_waits(monkeypatch):
    """A reset is given half a minute, which a simulated one never needs."""
    read = Link.read
    monkeypatch.setattr(Link, "read", lambda link, extra_s=0.0: read(link))


def retries(run):
    return [each for each in run.record.notes if each.startswith("Trying again")]


def test_harmless_quirks_change_nothing_even_for_good(tmp_path):
    for kind in sorted(HARMLESS):
        done = trial(tmp_path / kind, [Fault(kind, times=None)], timeout="10 s")
        assert done.struck and not retries(done.run), kind
        assert verdicts(done.run) == EXPECTED[False] and not done.wrong, kind


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - HARMLESS - SETTINGS - ELSEWHERE))
def test_a_fault_is_survived_and_its_retry_recorded(tmp_path, kind):
    done = trial(tmp_path, [Fault(kind, 200)], timeout="0.6 s")
    assert done.struck and retries(done.run) and done.dut_off
    assert verdicts(done.run) == EXPECTED[False] and not done.wrong


def test_a_banner_is_not_recorded_as_the_maker(tmp_path):
    done = trial(tmp_path, [Fault("banner")])
    assert done.struck and verdicts(done.run) == EXPECTED[False]
    assert "Welcome" not in done.run.record.model_dump_json()


@pytest.mark.parametrize("kind", ["hang-up", "wrong-order", "silence", "early-complete"])
def test_a_lasting_fault_stops_the_run_which_resumes_once_it_is_cured(tmp_path, kind):
    with served_lab(tmp_path, [Fault(kind, 200, None)], timeout="0.4 s") as served:
        record = run_lab(tmp_path).record
        assert record.verdict == "ERROR" and dut_state(served) == "off"
        assert re.match(r"The analyzer at TCPIP.*, on '.+': .+ after 3 attempts", record.error)
        journalled = [e for e in entries(tmp_path / "run") if "Trying again" in str(e)]
        assert sum("Trying again" in each for each in record.notes) == len(journalled) >= 2
        served.injectors["analyzer"].faults = []
        assert resume("run").verdict == "PASS"


@pytest.mark.parametrize("kind", sorted(SETTINGS))
def test_settings_that_are_not_taken_never_give_a_pass(tmp_path, kind):
    done = trial(tmp_path, [Fault(kind, 200, None)], loud=True)
    assert done.struck and not done.wrong and done.run.verdict in ("INCONCLUSIVE", "ERROR")


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("refused-setting", "FREQ:SPAN 0"),
        ("refused-setting", "POW:ATT 8"),
        ("no-value", "POW:ATT?"),
        ("no-value", "FREQ:STAR?"),
    ],
)
def test_a_setting_that_is_missed_or_misread_is_made_again(tmp_path, monkeypatch, kind, message):
    monkeypatch.setitem(KINDS, kind, replace(KINDS[kind], messages=re.escape(message)))
    monkeypatch.setattr("certify.sim.faults._NO_VALUES", (-999.0,))
    done = trial(tmp_path, [Fault(kind)])
    assert done.struck and verdicts(done.run) == EXPECTED[False] and not done.wrong
    for sweep in done.run.record.sweeps:
        assert sweep.attenuation_db == 8 and sweep.start_hz > 3e9
        assert (sweep.start_hz == sweep.stop_hz) == (sweep.points > 10_000)


@pytest.mark.parametrize("analyzer", ANALYZERS)
@pytest.mark.parametrize("at", [1, 300])
def test_what_someone_left_on_is_switched_off(tmp_path, analyzer, at):
    bench = one_path_bench(analyzer)
    with served_lab(tmp_path, [Fault("left-on", at)], loud=True, bench=bench) as served:
        mean = run_lab(tmp_path).results[1]
        twin = served.simulator.twins["analyzer"]
    assert mean.verdict == "FAIL" and mean.value == pytest.approx(-44, abs=0.5)
    assert mean.frequency_hz == pytest.approx(3993.6e6, abs=0.5e6)
    if analyzer == "rs-fsw":
        assert twin.handle("CORR:TRAN?") == b"0\n"
    else:
        assert twin.handle("CORR:CSET:ALL?;:INST:SEL?") == b"0;SA\n"


@pytest.mark.parametrize("at", [2, 3])
def test_a_command_that_the_dut_missed_is_sent_again(tmp_path, at):
    """The commands are OFF, TX and OFF."""
    done = trial(tmp_path, [Fault("hang-up", at, role="dut")], settle="150 ms")
    assert done.struck and done.run.verdict == "PASS" and done.dut_off


def test_a_dut_that_cannot_be_reached_is_reported_as_perhaps_on(tmp_path):
    done = trial(tmp_path, [Fault("hang-up", 3, None, "dut")], settle="150 ms")
    assert not done.dut_off and "may still be transmitting" in " ".join(done.run.record.notes)


def test_an_analyzer_swapped_during_a_break_is_not_measured_with(tmp_path):
    with served_lab(tmp_path) as served:

        def swap(event):
            if isinstance(event, StepStarted) and event.number == 3:
                served.simulator.twins["analyzer"].dialogues["*IDN?"] = "Keysight,N9030B,MY99,A"
                served.injectors["analyzer"].faults = [Fault("hang-up")]

        run = run_lab(tmp_path, on_event=swap)
    assert run.verdict == "ERROR" and "no longer the N9030B" in run.record.error


@pytest.mark.parametrize("seed", range(8))
def test_random_faults_give_no_wrong_verdict(tmp_path, seed):
    done = random_trial(tmp_path, seed, (350, 900), timeout="0.3 s", settle="60 ms")
    assert not done.wrong and done.dut_off


def test_faults_are_named_on_the_command_line():
    assert Fault.parse("supply:silence@50/always") == Fault("silence", 50, None, "supply")
    assert Fault.parse("hang-up") == Fault("hang-up", 1, 1, "analyzer")
    for text, advice in (("hangup", "Did you mean 'hang-up'"), ("silence@0", "KIND[@MESSAGE]")):
        refused = command("sim", "serve", "--port", 0, "--fault", text)
        assert refused.status == 2 and advice in refused.err
    with (
        pytest.raises(InputError, match="no 'oven'"),
        serve_simulator("demo-uwb", faults=[Fault("silence", role="oven")]),
    ):
        pass

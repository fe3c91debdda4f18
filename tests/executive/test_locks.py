from concurrent.futures import ThreadPoolExecutor

import pytest

from certify.errors import InputError
from certify.executive.resuming import resume, run_state
from certify.model.events import StepStarted
from certify.store.locks import instrument_key
from fixtures.small_lab import edit, run_lab, served_lab

pytestmark = pytest.mark.usefixtures("lab")


def test_one_instrument_has_one_key_and_two_have_two():
    instruments = [
        [
            "TCPIP::192.0.2.1::5025::SOCKET",
            "TCPIP0::192.0.2.1::INSTR",
            "tcpip::192.0.2.1::hislip0::instr",
            "TCPIP::192.0.2.1",
        ],
        ["TCPIP::192.0.2.1::4001::SOCKET"],
        ["TCPIP::192.0.2.1::gpib0,18::INSTR"],
        ["TCPIP::localhost::6000::SOCKET", "TCPIP0::127.0.0.1::6000::SOCKET"],
        ["GPIB::18", "gpib0::18::INSTR"],
        ["GPIB0::19::INSTR"],
        ["ASRL3::INSTR", "ASRLCOM3::INSTR"],
    ]
    keys = [set(map(instrument_key, spellings)) for spellings in instruments]
    assert [len(each) for each in keys] == [1] * 7 and len(set().union(*keys)) == 7


def meanwhile(folder, action):
    """What `action` gives in another thread, while a run is under way."""
    futures = []

    def listen(event):
        if isinstance(event, StepStarted) and event.number == 2:
            with ThreadPoolExecutor(1) as pool:
                futures.append(pool.submit(action))

    assert run_lab(folder, on_event=listen).verdict == "PASS"
    return futures[0].result()


def test_the_second_run_is_told_who_holds_the_bench_and_runs_afterwards(tmp_path):
    with served_lab(tmp_path):
        with pytest.raises(InputError, match="in use by the run of 'Tag'") as refusal:
            meanwhile(tmp_path, lambda: run_lab(tmp_path, "second"))
        assert str(tmp_path / "run") in str(refusal.value)
        assert run_lab(tmp_path, "second").verdict == "PASS"


def test_the_dut_is_locked_too(tmp_path):
    with served_lab(tmp_path / "one") as one, served_lab(tmp_path / "two"):
        assert meanwhile(tmp_path / "one", lambda: run_lab(tmp_path / "two")).verdict == "PASS"
        shared = {"resource": one.resources["dut"]}
        edit(tmp_path / "two" / "dut.toml", lambda data: data["control"].update(shared))
        (tmp_path / "one" / "run").rename(tmp_path / "earlier")
        with pytest.raises(InputError, match=r"The DUT at .* is in use"):
            meanwhile(tmp_path / "one", lambda: run_lab(tmp_path / "two", "again"))


def test_a_live_run_cannot_be_resumed(tmp_path):
    def intrude():
        assert run_state("run") == "live"
        resume("run")

    with served_lab(tmp_path), pytest.raises(InputError, match="The folder run is in use"):
        meanwhile(tmp_path, intrude)
    assert run_state("run") == "finished"

import threading
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.sim.scpi import NoReply, SimulatedInstrument, block


class Toy(SimulatedInstrument):
    def __init__(self):
        super().__init__(SimpleNamespace(lock=threading.RLock()), {"*IDN?": "a,b,c,d"})
        self.number("[:SENSe]:FREQuency:STARt", "start_hz", self.within(0, 10e9))
        self.number("[:SENSe]:FREQuency:STOP", "stop_hz", float)
        self.number("[:SENSe]:BANDwidth|BWIDth[:RESolution]", "rbw_hz", float)
        self.choice(":TRACe:TYPE", "first", "WRITe|MAXHold")
        self.choice(":TRACe2:TYPE", "second", "WRITe|MAXHold")
        self.switch(":OUTPut[:STATe]", "output")
        self.on(":TITLe", lambda text: setattr(self, "title", text))
        self.on(":DATA", query=lambda _: block(b"\n\x00;" * 4))

    def preset(self):
        self.start_hz, self.stop_hz, self.rbw_hz = 1.0, 2.0, 3.0
        self.first, self.second, self.output, self.busy = "WRIT", "WRIT", False, False

    def wait(self):
        if self.busy:
            raise NoReply

    def codes(self):
        replies = iter(lambda: self.handle("SYST:ERR?"), b'0,"No error"\n')
        return [int(reply.split(b",")[0]) for reply in replies]


@pytest.fixture
def toy():
    return Toy()


@pytest.mark.parametrize(
    "header", ["BAND", "bwid", ":SENS:BAND:RES", "Sense:Bandwidth:Resolution", "SENS1:BWIDTH"]
)
def test_long_short_and_optional_forms(toy, header):
    assert toy.handle(f"{header} 5;*WAI") == b""
    assert (toy.rbw_hz, toy.handle(f"{header}?"), toy.codes()) == (5, b"5\n", [])


@pytest.mark.parametrize("header", ["BAN", "BANDW", "RES", "SENS2:BAND", "BAND:RES:X", "FREQ"])
def test_forms_in_between_are_undefined(toy, header):
    toy.handle(f"{header} 5")
    assert (toy.rbw_hz, toy.codes()) == (3, [-113])


def test_a_missing_suffix_is_one(toy):
    toy.handle("TRAC2:TYPE maxhold")
    assert toy.handle("TRAC:TYPE?;:TRAC1:TYPE?;:TRACE2:TYPE?") == b"WRIT;WRIT;MAXH\n"


@pytest.mark.parametrize(
    ("text", "value"), [("1.5GHZ", 1.5e9), ("2 mhz", 2e6), ("+.5E3", 500), ("-20DBM", -20)]
)
def test_numbers_and_units(toy, text, value):
    toy.handle(f"FREQ:STOP {text}")
    assert toy.stop_hz == value


def test_a_list_stays_in_its_subsystem_until_a_colon(toy):
    assert toy.handle("FREQ:STAR 10;*CLS;STOP 20;:OUTP ON;:FREQ:STAR?;STOP?") == b"10;20\n"
    assert (toy.output, toy.codes()) == (True, [])
    toy.handle("FREQ:STAR 10;OUTP OFF")
    assert (toy.output, toy.codes()) == (True, [-113])


def test_a_quoted_semicolon_does_not_split(toy):
    toy.handle('TITL "a;OUTP ON"')
    assert (toy.title, toy.output) == ('"a;OUTP ON"', False)


def test_errors_queue_in_order_and_the_list_goes_on(toy):
    assert toy.handle("NOPE?;:FREQ:STAR x;STAR 11GHZ;:OUTP 2;*IDN?") == b"a,b,c,d\n"
    assert (toy.start_hz, toy.codes()) == (10e9, [-113, -104, -222, -224])


def test_the_queue_is_bounded_survives_reset_and_is_cleared(toy):
    toy.handle("FREQ:STAR -1;:" + "NOPE;" * 100 + "*RST")
    assert (toy.start_hz, toy.codes()) == (1, [-222] + [-113] * 29)
    toy.handle("NOPE;*CLS")
    assert toy.codes() == []


def test_a_block_states_its_length(toy):
    assert toy.handle("DATA?") == b"#212" + b"\n\x00;" * 4 + b"\n"


def test_a_busy_instrument_does_not_answer(toy):
    assert toy.handle("*OPC?") == b"1\n"
    toy.busy = True
    assert toy.handle("*IDN?;*OPC?") == b""


@given(st.lists(st.sampled_from([*":;?*\"' ,1é", "FREQ", "STAR", "OUTP", "1E99", "RST", "DATA"])))
def test_any_line_leaves_it_answering(pieces):
    toy = Toy()
    toy.handle("".join(pieces))
    assert toy.handle("*IDN?") == b"a,b,c,d\n"
    assert 0 <= toy.start_hz <= 10e9

"""The switch drivers, against the commands and replies of the vendors' documents."""

from contextlib import closing, contextmanager

import pytest

from certify.errors import InstrumentError
from certify.instruments.link import Link
from certify.instruments.profiles import named_profile
from certify.instruments.transport import open_transport
from dut_peers import recorded

NO_ERROR = ("SYST:ERR?", '+0,"No error"')


@contextmanager
def switch(name, turns, end="\n"):
    encoded = [((asked + end).encode(), (x and x + end).encode()) for asked, x in turns]
    profile = named_profile("switch", name)
    with recorded(encoded) as peer:
        link = Link("switch", peer.resource, lambda: open_transport(peer.resource, "@py", 5))
        with closing(link):
            yield profile.load_driver()(link, profile)
    assert peer.heard == peer.expected


def asking(argument, reply):
    return [(f"*OPC?;:ROUT:CLOS? {argument}", f"1;{reply}"), NO_ERROR]


@pytest.mark.parametrize(
    ("lines", "turns", "is_right"),
    [
        (["ROUT:CLOS (@1105)"], asking("(@1105)", "1"), True),
        (["ROUT:CLOS (@1105)"], asking("(@1105)", "0"), False),
        (["route:close (@101, 102)"], asking("(@101,102)", "1"), False),
        (["ROUT:CLOS (@F01M02(0301,0102))"], asking("(@F01M02(0301,0102))", "1,1"), True),
        (["ROUT:CLOS (@F01M02(0301,0102))"], asking("(@F01M02(0301,0102))", "1,0"), False),
        (['ROUT:CLOS "LNA"'], asking('"LNA"', "1"), True),
        (
            ["CONF:BANK1 P24v", "ROUT:OPEN (@101:103);CLOS (@102)"],
            [*asking("(@101,103)", "0,0"), *asking("(@102)", "+1")],
            True,
        ),
        (
            ["ROUT:CLOS (@1101,2101)", "ROUT:OPEN:ALL 1"],
            [*asking("(@1101)", "0"), *asking("(@2101)", "1")],
            True,
        ),
    ],
)
def test_a_scpi_switch_is_read_back(lines, turns, is_right):
    with switch("scpi-switch", turns) as driver:
        assert (driver.differences(lines) == []) == is_right


def test_a_scpi_switch_that_cannot_tell():
    turns = [("*OPC?;:ROUT:CLOS? (@101)", "1"), ("SYST:ERR?", '-113,"Undefined header"'), NO_ERROR]
    with switch("scpi-switch", turns) as driver:
        assert driver.differences(["ROUT:CLOS (@101)"]) is None
        assert driver.differences(["PATH 2"]) is None


def test_a_scpi_switch_is_never_reset_and_its_errors_are_quoted():
    turns = [("*CLS", ""), ("ROUT:CLOS (@101)", ""), NO_ERROR, ("*OPC?", "1"), NO_ERROR]
    turns += [("ROUT:CLOS (@111)", ""), ("SYST:ERR?", '-222,"Data out of range"'), NO_ERROR]
    with switch("scpi-switch", turns) as driver:
        driver.prepare()
        driver.select(["ROUT:CLOS (@101)"])
        with pytest.raises(InstrumentError, match=r"\(@111\)': it reports -222, Data out of range"):
            driver.select(["ROUT:CLOS (@111)"])
        driver.release()


def test_a_mini_circuits_switch():
    turns = [("MN?", "\nMN=RC-2SP6T-A12"), ("SN?", "\n\rSN=11710220015"), ("FIRMWARE?", "E9")]
    turns += [("SETP=4", "1"), ("SETA=1", "1"), ("SP6TB:STATE:3", "1")]
    turns += [("SP6TB:STATE?", "3"), ("SWPORT?", "5"), ("SP6TB:STATE?", "0"), ("SWPORT?", "7")]
    lines = ["SETP=4", "SETA=1", "SP6TB:STATE:3"]
    with switch("mini-circuits-rc", [*turns, ("SETH=1", "0")], "\r\n") as driver:
        assert driver.ask_identity(driver.link) == "Mini-Circuits,RC-2SP6T-A12,11710220015,E9"
        driver.select(lines)
        assert driver.differences(lines) == []
        assert driver.differences(lines) == [
            "'SP6TB:STATE?' gives 0, and not 3",
            "'SWPORT?' gives 7, which is wrong for B",
        ]
        with pytest.raises(InstrumentError, match="on 'SETH=1': it answers '0'"):
            driver.select(["SETH=1"])

import pytest

from certify.errors import InstrumentError
from certify.instruments.profiles import profiles_for
from certify.sim.gates import Gate
from certify.sim.signals import Line
from scenes import LINKS, scene


@pytest.fixture(params=[(m, link) for m in profiles_for("counter") for link in LINKS], ids=str)
def bench(lab, request):
    with scene(lab, "counter", *request.param) as made:
        yield made


@pytest.mark.parametrize(("nominal_hz", "gate_s"), [(100e6, 0.1), (12e9, 5.0)])
def test_it_counts_the_strongest_line_to_the_hertz(bench, nominal_hz, gate_s):
    bench.show(
        Line(center_hz=nominal_hz * 1.1, power_mw=0.01),
        Line(center_hz=nominal_hz + 1234, power_mw=0.1),
    )
    assert bench.driver.frequency_hz(nominal_hz, gate_s) == pytest.approx(nominal_hz + 1234, abs=1)
    assert bench.twin.gate_s == gate_s


def test_the_time_out_value_is_no_frequency(bench):
    bench.show(Line(center_hz=12e9, power_mw=1e-6))
    assert bench.driver.frequency_hz(12e9, 0.1) is None


def test_bursts_count_low(bench):
    bench.show(Line(center_hz=12e9, power_mw=1.0, gate=Gate(1e-3, 10e-3)))
    assert bench.driver.frequency_hz(12e9, 0.1) == pytest.approx(1.2e9)


def test_a_frequency_beyond_its_input_is_refused(bench):
    with pytest.raises(InstrumentError, match="out of range"):
        bench.driver.frequency_hz(60e9, 0.1)


@pytest.mark.parametrize("reply", ["nan", "-5", "busy"])
def test_a_reply_that_is_no_frequency_is_a_fault(bench, reply):
    bench.twin.dialogues["READ?"] = reply
    with pytest.raises(InstrumentError, match="not a frequency"):
        bench.driver.frequency_hz(12e9, 0.1)

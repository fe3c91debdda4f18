import numpy as np
import pytest

from certify.errors import InstrumentError
from certify.instruments.profiles import profiles_for
from certify.sim.gates import Gate
from certify.sim.signals import Line, PulseTrain
from scenes import LINKS, scene

TONE = Line(center_hz=60e9, power_mw=1.0)


@pytest.fixture(params=[(m, link) for m in profiles_for("power_meter") for link in LINKS], ids=str)
def bench(lab, request):
    with scene(lab, "power_meter", *request.param, loss="10 dB") as made:
        yield made


@pytest.mark.parametrize("time_s", [1e-4, 0.033, 0.33, 7.0])
def test_it_averages_for_at_least_the_time_asked(bench, time_s):
    bench.twin.handle("SENS:CORR:DCYC:STAT ON")
    bench.driver.zero()
    bench.show(TONE)
    power_mw, window_s = bench.driver.mean_mw(60e9, time_s)
    assert power_mw == pytest.approx(0.1, rel=0.03)
    assert time_s * 0.99999 <= window_s <= max(2 * time_s, 0.05)


def test_pulses_in_bursts_read_their_mean_over_whole_periods_only(bench):
    pulses = {"width_s": 1.596e-9, "period_s": 26.6e-9, "shape": "rectangular"}
    bench.driver.zero()
    bench.show(PulseTrain(center_hz=60e9, power_mw=1000, gate=Gate(4e-3, 40e-3), **pulses))
    whole, broken = ([bench.driver.mean_mw(60e9, s)[0] for _ in range(12)] for s in (0.2, 0.05))
    assert whole == pytest.approx([100 * 0.06 * 0.1] * 12, rel=0.002)
    assert np.ptp(broken) > 0.1


def test_zeroing_takes_the_offset_away_and_leaves_noise_of_either_sign(bench):
    assert bench.driver.mean_mw(60e9, 1.0)[0] > 3e-4
    bench.driver.zero()
    readings = [bench.driver.mean_mw(60e9, 0.1)[0] for _ in range(15)]
    assert -3e-4 < min(readings) < 0 < max(readings) < 3e-4


def test_zeroing_with_power_on_spoils_the_readings(bench):
    bench.show(TONE)
    bench.driver.zero()
    assert bench.driver.mean_mw(60e9, 1.0)[0] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("power_mw", "frequency_hz", "time_s", "cause"),
    [(1, 150e9, 1, "not calibrated at 150"), (1, 60e9, 1e5, "at most"), (1e4, 60e9, 1, "Overload")],
)
def test_what_the_sensor_cannot_do_is_refused(bench, power_mw, frequency_hz, time_s, cause):
    bench.show(Line(center_hz=60e9, power_mw=power_mw))
    with pytest.raises(InstrumentError, match=cause):
        bench.driver.mean_mw(frequency_hz, time_s)

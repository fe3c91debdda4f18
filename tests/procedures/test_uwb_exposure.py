import math

import pytest

from support import row
from uwb_scenes import OUTDOOR, WIDE, by_name, said

BOTH = pytest.mark.parametrize("uwb", [OUTDOOR, WIDE], ids=by_name)


def exposure(lab, uwb, total_mw, **changes):
    """A device that radiates this much when it is 20 % over its rating and fills the band."""
    mean_dbm = 10 * math.log10(total_mw / 1.2 / (uwb.widest_hz / 1e6))
    return lab.run(lab.dut(uwb.dut(mean_dbm, **changes)), "exposure")


@BOTH
@pytest.mark.parametrize(("total_mw", "verdict"), [(1.95, "PASS"), (2.05, "INCONCLUSIVE")])
def test_with_no_distance_it_lies_on_the_skin(lab, uwb, total_mw, verdict):
    density = row(exposure(lab, uwb, total_mw, antenna_gain="6 dBi"), "power_density")
    assert (density.verdict, density.value) == (verdict, pytest.approx(total_mw, rel=0.01))


@BOTH
@pytest.mark.parametrize(
    ("distance", "density", "verdict"),
    [("20 cm", 1.95, "PASS"), ("20 cm", 2.05, "FAIL"), ("20.1 cm", 3, "INFO")],
)
def test_2_mw_per_cm2_within_20_cm(lab, uwb, distance, density, verdict):
    total_mw = density * 4 * math.pi * 20**2 / 1000
    run = exposure(lab, uwb, total_mw, antenna_gain="30 dBi", exposure={"distance": distance})
    found = row(run, "power_density")
    assert found.verdict == verdict
    assert said(found, "only for use within 20 cm") == (verdict == "INFO")


@pytest.mark.parametrize(("others", "verdict"), [("94 %", "PASS"), ("96 %", "FAIL")])
def test_other_radios_share_the_limit(lab, others, verdict):
    near = {"distance": "1 mm", "other_radios": [others]}
    assert exposure(lab, OUTDOOR, 0.1, exposure=near).verdict == verdict


def test_a_measured_power_over_the_rating_counts(lab):
    dut = lab.dut(OUTDOOR.dut(-50, simulate={"mean_power": "-43 dBm/MHz"}))
    density = row(lab.run(dut, "power,exposure"), "power_density")
    assert density.value == pytest.approx(10**-4.3 * 813, rel=0.15)

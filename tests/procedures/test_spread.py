import pytest

from support import BURSTS, one_path_bench, row, spur
from uwb_scenes import CLASSES, HIGH, OUTDOOR, by_name, details, hz


@pytest.mark.parametrize(("width_hz", "verdict"), [(444e6, "FAIL"), (456e6, "PASS")])
@pytest.mark.parametrize("uwb", CLASSES, ids=by_name)
def test_450_mhz_from_both_sides(lab, uwb, width_hz, verdict):
    dut = lab.dut(
        uwb.dut(simulate={"bandwidth": hz(width_hz)}),
        burst=BURSTS if uwb.reference == "eirp" else None,
    )
    result = row(lab.run(dut, "spread"), "bandwidth")
    assert (result.verdict, result.lower_limit) == (verdict, 450e6)
    assert result.value == pytest.approx(width_hz, rel=0.01)


def test_the_outermost_crossings_count(lab):
    truth = {"bandwidth": "300 MHz", "spurs": [spur(8.35e9, -42)]}
    result = row(lab.run(lab.dut(OUTDOOR.dut(simulate=truth)), "spread"), "bandwidth")
    assert result.verdict == "PASS"
    assert details(result) == pytest.approx({"lower_edge": 7843.5e6, "upper_edge": 8350e6}, abs=2e6)


@pytest.mark.parametrize("uwb", [HIGH, OUTDOOR], ids=by_name)
def test_noise_cannot_pass_a_narrow_emission(lab, uwb):
    dut = lab.dut(uwb.dut(simulate={"bandwidth": "300 MHz"}))
    benches = (one_path_bench(loss=f"{loss_db} dB") for loss_db in (42, 46, 50, 54))
    assert {lab.run(dut, "spread", bench).verdict for bench in benches} == {"FAIL", "INCONCLUSIVE"}


def test_an_ambient_line_cannot_pass_it_either(lab):
    truth = {"bandwidth": "300 MHz", "spurs": [spur(8.35e9, -46, state="ambient")]}
    assert lab.run(lab.dut(OUTDOOR.dut(simulate=truth)), "spread").verdict == "INCONCLUSIVE"

import pytest

from support import RARE_BURSTS, row, spur, verdicts
from uwb_scenes import LOW, bench_without, misconnect, requests, said, watch_hands


def mitigation(lab, mean_dbm=-75, bench=None, **changes):
    return lab.run(lab.dut(LOW.dut(mean_dbm, -20, **changes)), "mitigation", bench)


@pytest.mark.parametrize(("offset_db", "verdict"), [(0.3, "FAIL"), (-1.2, "PASS")])
@pytest.mark.parametrize("burst", [None, RARE_BURSTS], ids=["continuous", "bursts"])
def test_minus_70_within_the_burst(lab, burst, offset_db, verdict):
    # A fifth of a millisecond is 7 dB denser than its 1 ms mean.
    run = mitigation(
        lab, -70 + offset_db - (7 if burst else 0), **({"burst": burst} if burst else {})
    )
    levels = [each for each in run.results if each.quantity == "mean"]
    assert [(each.verdict, each.upper_limit) for each in levels] == [(verdict, -70)] * 5
    assert [each.value for each in levels] == pytest.approx([-70 + offset_db] * 5, abs=1.1)
    assert row(run, "silence").verdict == "PASS"


def test_the_interferer_its_level_and_the_order_of_8_4(lab, monkeypatch):
    prompts = watch_hands(monkeypatch)
    watches = [each for each in requests(mitigation(lab)) if each.get("source") == "dut"][-7:]
    assert [each["dut"] for each in watches] == ["off", "receive", *["transmit"] * 5]
    assert [bool(each["tone"]) for each in watches] == [False] * 2 + [True] * 4 + [False]
    assert all(each["sweep"]["time_s"] * each["sweep"]["count"] >= 5 for each in watches)
    tones = [each["tone"] for each in watches[2:6]]
    assert [each["frequency_hz"] for each in tones] == [3.9e9, 4.1e9, 4.3e9, 4.5e9]
    # Noise over about 20 MHz, through the bench's 40 dB: -136 dBm in 15 kHz.
    at_the_port = [each["level_dbm"] - 40 - 31.25 for each in tones]
    assert at_the_port == pytest.approx([-136] * 4, abs=1)
    assert sum("to the coupler at ANT1" in str(each) for each in prompts) == 1


@pytest.mark.parametrize(
    ("emission", "verdict"),
    [
        (spur(4.1e9, -75, bandwidth="500 MHz", state="receive"), "FAIL"),
        (spur(4.1e9, -92, bandwidth="500 MHz", state="receive"), "INCONCLUSIVE"),
        (spur(4.1e9, -60, state="receive"), "PASS"),
    ],
    ids=["transmission", "noise", "oscillator"],
)
def test_it_must_not_transmit_while_it_receives(lab, emission, verdict):
    assert row(mitigation(lab, simulate={"spurs": [emission]}), "silence").verdict == verdict


def test_without_a_generator_nothing_passes(lab):
    run = mitigation(lab, bench=bench_without("generator"))
    assert verdicts(run) == {"INCONCLUSIVE"} and said(run.results[0], "generator_feeds.to_dut")


def test_nor_with_one_whose_noise_does_not_arrive(lab, monkeypatch):
    misconnect(monkeypatch, "generator", -40)
    run = mitigation(lab)
    assert verdicts(run) == {"INCONCLUSIVE"} and said(run.results[0], "Check its cable")


@pytest.mark.parametrize(
    ("mean_dbm", "detection", "verdict"),
    [
        (-68, {"time": "5 s", "probability": "99 %", "interval": "60 s"}, "PASS"),
        (-68, {"time": "4.9 s", "probability": "98.9 %", "interval": "61 s"}, "FAIL"),
        (-68, None, "INCONCLUSIVE"),
        (-72, {"time": "4.9 s", "probability": "98.9 %", "interval": "61 s"}, "INFO"),
        (-72, None, "INFO"),
    ],
)
def test_detection_is_asked_of_a_device_over_minus_70(lab, mean_dbm, detection, verdict):
    run = mitigation(lab, mean_dbm, detection=detection)
    assert [each.verdict for each in run.results if each.basis == "declared"] == [verdict] * 3

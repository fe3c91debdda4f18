import pytest

from support import RARE_BURSTS, row, sim_bench, spur, verdicts
from uwb_scenes import CLASSES, HIGH, LOW, OUTDOOR, WIDE, by_name, details

# A frequency in each band of 5.2, with its limit in dBm/MHz.
EVERY_CLASS = {0.9e9: -90, 2.1e9: -85, 10.4e9: -70, 10.65e9: -85, 11.2e9: -70}
EVERY_CLASS |= {12.2e9: -85, 21.5e9: -70}
OWN = {
    LOW: {3e9: -70, 4e9: -54, 6e9: -70, 9e9: -70},
    HIGH: {3e9: -70, 4e9: -70, 6e9: -70, 9e9: -54},
    OUTDOOR: {5e9: -70, 7.4e9: -59.3, 8e9: -54, 8.45e9: -59.3, 9.4e9: -60},
    WIDE: {5e9: -70, 8.8e9: -54, 9.4e9: -60},
}


def receiving(levels_dbm):
    return {"spurs": [spur(at_hz, level, state="receive") for at_hz, level in levels_dbm.items()]}


@pytest.mark.parametrize(("offset_db", "verdict"), [(1, "FAIL"), (-1, "PASS")])
@pytest.mark.parametrize("uwb", CLASSES, ids=by_name)
def test_every_limit_from_both_sides(lab, uwb, offset_db, verdict):
    limits = EVERY_CLASS | OWN[uwb]
    truth = receiving({at_hz: limit + offset_db for at_hz, limit in limits.items()})
    run = lab.run(lab.dut(uwb.dut(simulate=truth)), "receiver")
    assert len(run.results) == len(limits)
    for at_hz, limit in limits.items():
        result = row(run, "mean", at_hz)
        assert (result.verdict, result.upper_limit) == (verdict, limit), result
        assert (result.reference, result.value) == (
            uwb.reference,
            pytest.approx(limit + offset_db, abs=0.5),
        )


def test_outdoors_the_antenna_counts(lab):
    dut = WIDE.dut(antenna_gain="4 dBi", simulate=receiving({8e9: -57}))
    result = row(lab.run(lab.dut(dut), "receiver", band="7.25-9GHz"), "mean", 8e9)
    assert result.verdict == "FAIL"
    assert details(result) == pytest.approx({"port": -57, "gain": 4}, abs=0.3)


@pytest.mark.parametrize("analyzer", ["keysight-x-series", "anritsu-ms2830a"])
def test_an_intermittent_receiver_is_judged_within_its_burst(lab, analyzer):
    dut = OUTDOOR.dut(receive_burst=RARE_BURSTS, simulate=receiving({8e9: -53, 5e9: -71}))
    run = lab.run(lab.dut(dut), "receiver", sim_bench(analyzer))
    assert (row(run, "mean", 8e9).verdict, row(run, "mean", 5e9).verdict) == ("FAIL", "PASS")
    assert row(run, "mean", 8e9).value == pytest.approx(-53, abs=0.5)


def test_what_only_the_transmitter_emits_is_not_counted(lab):
    run = lab.run(lab.dut(simulate={"spurs": [spur(5e9, -50)]}), "receiver")
    assert verdicts(run) == {"PASS"}


def test_a_dead_device_does_not_pass(lab):
    assert verdicts(lab.run(lab.dut(simulate={"dead": True}), "receiver")) == {"INCONCLUSIVE"}

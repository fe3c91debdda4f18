import pytest

from support import BURSTS, one_path_bench, row, spur, verdicts
from uwb_scenes import (
    CLASSES,
    HIGH,
    LOW,
    OUTDOOR,
    by_name,
    hz,
    occupied_share,
    requests,
    said,
    watch_hands,
)

SHARE = occupied_share()


def occupying(lab, uwb, width_hz, center_hz=None, bench=None, **changes):
    truth = {"bandwidth": hz(width_hz / SHARE), "center": hz(center_hz or uwb.channel_hz)}
    dut = uwb.dut(channels=[truth["center"]], simulate=truth, **changes)
    return lab.run(lab.dut(dut), "obw", bench)


@pytest.mark.parametrize(("factor", "verdict"), [(1.015, "FAIL"), (0.985, "PASS")])
@pytest.mark.parametrize("uwb", CLASSES, ids=by_name)
def test_the_bandwidth_and_both_edges_of_each_class(lab, uwb, factor, verdict):
    """Each class allows as much bandwidth as its band is wide."""
    run = occupying(lab, uwb, factor * uwb.widest_hz)
    width, lower, upper = (row(run, each) for each in ("bandwidth", "lower_edge", "upper_edge"))
    assert verdicts(run) == {verdict}
    assert (width.upper_limit, lower.lower_limit, upper.upper_limit) == (
        uwb.widest_hz,
        *uwb.band_hz,
    )
    assert width.value == pytest.approx(factor * uwb.widest_hz, rel=0.01)


@pytest.mark.parametrize(("beyond_hz", "verdict"), [(5e6, "FAIL"), (-5e6, "PASS")])
@pytest.mark.parametrize(("quantity", "end"), [("lower_edge", 0), ("upper_edge", 1)])
def test_one_edge_fails_by_itself(lab, quantity, end, beyond_hz, verdict):
    outwards = 2 * end - 1
    edge_hz = HIGH.band_hz[end] + outwards * beyond_hz
    run = occupying(lab, HIGH, 560e6, edge_hz - outwards * 280e6)
    edge = row(run, quantity)
    assert (edge.verdict, edge.value) == (verdict, pytest.approx(edge_hz, abs=3e6))
    assert {each.verdict for each in run.results if each != edge} == {"PASS"}


@pytest.mark.parametrize("burst", [BURSTS, {"length": "200 us", "period": "100 ms"}])
def test_bursts_have_their_true_bandwidth(lab, burst):
    run = occupying(lab, OUTDOOR, 600e6, burst=burst, peak_dbm=-1)
    assert row(run, "bandwidth").value == pytest.approx(600e6, rel=0.01)


@pytest.mark.parametrize("uwb", [LOW, OUTDOOR], ids=by_name)
def test_noise_only_ever_widens_it_and_never_fails_a_good_device(lab, uwb):
    seen = set()
    for loss_db in (10, 28, 38, 46, 54):
        run = occupying(lab, uwb, 560e6, bench=one_path_bench(loss=f"{loss_db} dB"))
        width = row(run, "bandwidth")
        assert width.value is None or width.value > 0.99 * 560e6
        if width.verdict == "PASS" and width.value > 1.05 * 560e6:
            assert said(width, "Noise adds")
        seen |= verdicts(run)
    assert seen == {"PASS", "INCONCLUSIVE"}


def test_an_ambient_line_does_not_fail_an_edge(lab):
    dut = OUTDOOR.dut(simulate={"spurs": [spur(8.6e9, -25, state="ambient")]})
    edge = row(lab.run(lab.dut(dut), "obw"), "upper_edge")
    assert edge.verdict == "INCONCLUSIVE" and said(edge, "ambient")


def test_a_hop_beyond_the_paths_range_cannot_pass(lab):
    hop = spur(10.2e9, -45, bandwidth="500 MHz")
    dut = lab.dut(HIGH.dut(channels=["8 GHz"], simulate={"spurs": [hop]}))
    assert row(lab.run(dut, "obw"), "upper_edge").verdict == "FAIL"
    short = one_path_bench(range=["30 MHz", "9 GHz"])
    assert verdicts(lab.run(dut, "obw", short)) == {"INCONCLUSIVE"}


def test_a_dead_transmitter_has_no_bandwidth(lab):
    run = lab.run(lab.dut(simulate={"dead": True}), "obw")
    assert verdicts(run) == {"INCONCLUSIVE"}


def test_ports_give_the_outermost_edges_and_the_widest_bandwidth(lab):
    lobes = [
        spur(7.75e9, -42, bandwidth="100 MHz", port="A"),
        spur(8.3e9, -42, bandwidth="100 MHz", port="B"),
    ]
    dut = OUTDOOR.dut(peak_dbm=-10, ports=["A", "B"], simulate={"spurs": lobes})
    run = lab.run(lab.dut(dut), "obw")
    value = {(each.quantity, each.conditions.port): each.value for each in run.results}
    assert value["lower_edge", None] == value["lower_edge", "A"] < value["lower_edge", "B"]
    assert value["upper_edge", None] == value["upper_edge", "B"] > value["upper_edge", "A"]
    assert value["bandwidth", None] == value["bandwidth", "B"] > value["bandwidth", "A"]


def test_each_chapter_has_its_own_mode(lab, monkeypatch):
    prompts = watch_hands(monkeypatch)
    modes = {"obw": {"burst": {"length": "50 us", "period": "5 ms"}}}
    run = lab.run(lab.dut(burst=BURSTS, modes=modes), "obw,spread")
    assert verdicts(run) == {"PASS"}
    assert not any(said(each, "not what its file declares") for each in run.results)
    assert any("shortest burst" in str(each) for each in prompts)
    assert any("narrowest modulation" in str(each) for each in prompts)
    sweeps = [each["sweep"] for each in requests(run) if each.get("sweep", {}).get("rbw_hz") == 1e6]
    dwells_s = [round(each["time_s"] / (each["points"] - 1), 6) for each in sweeps]
    assert list(dict.fromkeys(dwells_s)) == [5e-3, 1e-3]

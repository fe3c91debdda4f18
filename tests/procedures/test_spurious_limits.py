"""Each limit from both sides. The limits here are typed from the ordinance, not loaded."""

import itertools

import pytest

from support import ANALYZERS, BURSTS, RARE_BURSTS, row, sim_bench, spur, verdicts

# A frequency in each band, and its mean and peak limits in dBm/MHz.
BELOW = [(0.9e9, -90, -84), (2.1e9, -85, -79)]
ABOVE = [(10.65e9, -85, -79), (11.2e9, -70, -64), (12.2e9, -85, -79), (21.5e9, -70, -64)]
GAP = (10.4e9, -70, -64)
OUTDOOR = [*BELOW, (5.1e9, -70, -64), (7.3e9, -59.3, -35), (9.4e9, -60, -35.7), GAP, *ABOVE]
CLASSES = {
    "jp-uwb-indoor-low": ("4100 MHz", [*BELOW, (8e9, -70, -64), *ABOVE]),
    "jp-uwb-indoor-high": ("8486.4 MHz", [*BELOW, (4e9, -70, -64), *ABOVE]),
    "jp-uwb-outdoor-wide": ("7987.2 MHz", [*BELOW, (7.2e9, -70, -64), (9.1e9, -60, -35.7), GAP]),
    "jp-uwb-outdoor-proposal-1": ("7987.2 MHz", [(8.48e9, -59.3, -37.4), (9.4e9, -59.3, -37.4)]),
    "jp-uwb-outdoor-proposal-2": ("7987.2 MHz", [(8.48e9, -59.3, -35), (9.4e9, -59.3, -35)]),
}
SIDES = [(1, "FAIL"), (-2, "PASS")]
# Four whole limit bands, with the edges at 10.25, 10.6 and 10.7 GHz.
BY_THE_EDGES = "8.5-11.7GHz"


def check_both_limits(lab, bands, offset_db, verdict, bench=None, tcp=False, **dut):
    # Where the highest line is under 11 GHz, the widest limit band need not be swept.
    swept = (bands[0][0] - 50e6, 11e9) if bands[-1][0] < 11e9 else None
    for quantity, column in (("mean", 1), ("peak", 2)):
        lines = [spur(band[0], band[column] + offset_db) for band in bands]
        run = lab.run(lab.dut(simulate={"spurs": lines}, **dut), bench=bench, tcp=tcp, band=swept)
        for band in bands:
            result = row(run, quantity, band[0])
            assert (result.verdict, result.upper_limit) == (verdict, band[column]), result
            assert result.frequency_hz == pytest.approx(band[0], abs=0.3e6)
            if quantity == "mean":
                assert result.value == pytest.approx(band[1] + offset_db, abs=0.5)


@pytest.mark.parametrize(("offset_db", "verdict"), SIDES)
def test_every_outdoor_limit(lab, offset_db, verdict):
    check_both_limits(lab, OUTDOOR, offset_db, verdict, sim_bench(ANALYZERS[1]), burst=RARE_BURSTS)


@pytest.mark.parametrize(("offset_db", "verdict"), SIDES)
def test_a_limit_over_tcp(lab, offset_db, verdict):
    check_both_limits(lab, [GAP], offset_db, verdict, sim_bench(ANALYZERS[0]), tcp=True)


@pytest.mark.parametrize(("offset_db", "verdict"), SIDES)
@pytest.mark.parametrize("standard", CLASSES)
def test_the_limits_of_the_other_classes(lab, standard, offset_db, verdict):
    channel, bands = CLASSES[standard]
    check_both_limits(lab, bands, offset_db, verdict, standard=standard, channels=[channel])


def test_the_third_proposal_has_no_peak_limit(lab):
    dut = lab.dut(standard="jp-uwb-outdoor-proposal-3", simulate={"spurs": [spur(9.4e9, -30)]})
    run = lab.run(dut, band="9-10GHz")
    peak = row(run, "peak", 9.4e9)
    assert (peak.verdict, peak.upper_limit, peak.margin) == ("INFO", None, None)
    assert peak.value == pytest.approx(-30, abs=0.5)
    assert row(run, "mean", 9.4e9).verdict == "FAIL"
    assert run.record.standard.status == "draft"


# Each edge with the mean limits below and above it.
EDGES = [(1.6e9, -90, -85), (2.7e9, -85, -70), (7.25e9, -70, -59.3), (10.25e9, -60, -70)]
EDGES += [(10.6e9, -70, -85), (11.7e9, -70, -85)]
LATER_EDGES = [(8.5e9, -59.3, -60), (10.7e9, -85, -70), (12.75e9, -85, -70)]


@pytest.mark.parametrize(("offset_db", "verdict"), SIDES)
@pytest.mark.parametrize(("side", "burst"), [(-1, None), (1, RARE_BURSTS)], ids=["below", "above"])
def test_a_line_3_mhz_from_an_edge_meets_its_own_bands_limit(lab, side, burst, offset_db, verdict):
    analyzers = itertools.cycle(ANALYZERS[::side])
    for edges in (EDGES, LATER_EDGES):
        levels = {edge[0]: edge[1 if side < 0 else 2] + offset_db for edge in edges}
        lines = [spur(edge_hz + side * 3e6, level) for edge_hz, level in levels.items()]
        dut = lab.dut(burst=burst, simulate={"spurs": lines})
        run = lab.run(dut, bench=sim_bench(next(analyzers)))
        own = [row(run, "mean", edge_hz + side * 3e6) for edge_hz in levels]
        assert [result.verdict for result in own] == [verdict] * len(edges)
        assert [result.value for result in own] == pytest.approx([*levels.values()], abs=0.5)
        assert {result.verdict for result in run.results if result not in own} == {"PASS"}


@pytest.mark.parametrize("burst", [None, BURSTS], ids=["continuous", "bursts"])
@pytest.mark.parametrize("frequency_hz", [10.5997e9, 10.59995e9, 10.7e9])
def test_a_legal_line_that_leaks_across_an_edge_is_judged_in_its_own_band(lab, frequency_hz, burst):
    run = lab.run(
        lab.dut(burst=burst, simulate={"spurs": [spur(frequency_hz, -72)]}), band=BY_THE_EDGES
    )
    assert verdicts(run) == {"PASS"}
    assert row(run, "mean", 10.65e9).value < -95
    assert row(run, "mean", frequency_hz).value == pytest.approx(-72, abs=0.3)


@pytest.mark.parametrize("hidden", [{}, {"bandwidth": "400 kHz"}], ids=["line", "narrow noise"])
def test_a_neighbours_line_hides_no_emission_under_its_skirt(lab, hidden):
    lines = [spur(10.5998e9, -72), spur(10.6005e9, -83 + 6 * bool(hidden), **hidden)]
    run = lab.run(lab.dut(simulate={"spurs": lines}), band=BY_THE_EDGES)
    assert row(run, "mean", 10.65e9).verdict != "PASS"


@pytest.mark.parametrize(("frequency_hz", "verdict"), [(10.2495e9, "PASS"), (10.2502e9, "FAIL")])
def test_a_line_by_an_edge_at_which_the_path_ends_too(lab, frequency_hz, verdict):
    bench = sim_bench()
    bench["paths"] = [each for each in bench["paths"] if each["name"] != "high-pass 4.8 GHz"]
    run = lab.run(
        lab.dut(simulate={"spurs": [spur(frequency_hz, -65)]}), bench=bench, band=BY_THE_EDGES
    )
    assert row(run, "mean", 10.3e9).verdict == verdict


def test_a_line_on_the_included_edge_belongs_to_the_band(lab):
    run = lab.run(lab.dut(simulate={"spurs": [spur(10.6e9, -82)]}), band=BY_THE_EDGES)
    assert row(run, "mean", 10.65e9).verdict == "FAIL"

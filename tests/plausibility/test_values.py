"""Each plausible range from both sides, and what a slip does to the finished rows."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.executive.plausibility.check import bench_slips
from certify.executive.plausibility.slip import Effect, Slip
from certify.executive.plausibility.verdicts import judged_either_way
from certify.measurements.levels import Level
from certify.measurements.power.judging import summed
from certify.model.bands import EVERY_FREQUENCY
from certify.model.bench import BenchFile
from certify.model.notes import note
from certify.model.results import Result, Verdict, combined
from support import bundled_toml, command, one_path_bench, row, says, sim_bench

FINE, WARNED, REFUSED = "fine", "warned", "refused"
SENSOR = {"standard": "jp-60ghz-pulse", "channels": ["60 GHz"], "rated_peak_power": "10 dBm"}


def outcome(lab, key, dut=None, bench=None):
    files = lab.dut(**dut or {}), lab.bench(bench or one_path_bench())
    try:
        warnings = certify.plan(files[0], "obw", bench=files[1]).warnings
    except certify.InputError as error:
        assert str(error).startswith(f"{files[bench is not None]}: {key}: ")
        return REFUSED
    return WARNED if any(str(each).startswith(f"{key}: ") for each in warnings) else FINE


@pytest.mark.parametrize(
    ("key", "inside", "outside", "effect", "base"),
    [
        ("rated_mean_power", "-31.4 dBm/MHz", "-31.2 dBm/MHz", WARNED, {}),
        ("rated_mean_power", "-21.4 dBm/MHz", "-21.2 dBm/MHz", WARNED, {"antenna_gain": "-10 dBi"}),
        ("rated_mean_power", "-43.5 dBm/MHz", "43.5 dBm/MHz", REFUSED, {}),
        ("rated_peak_power", "22 dBm", "10 W", WARNED, SENSOR),
        ("antenna_gain", "45 dBi", "46 dBi", REFUSED, {}),
        ("antenna_gain", "-50 dBi", "-51 dBi", REFUSED, {}),
        ("antenna_gain", "14 dBi", "15 dBi", WARNED, {"antenna_size": "1 cm"}),
        ("antenna_size", "0.5 mm", "5 m", WARNED, {}),
        ("supply", "500 V", "3.3 mV", REFUSED, {}),
        ("bandwidth", "10 MHz", "4 MHz", WARNED, {}),
        ("warm_up", "120 min", "121 min", WARNED, {}),
        ("burst.length", "1 us", "200 ns", WARNED, {"burst": {"period": "1 ms"}}),
        ("burst.period", "30 s", "96 s", WARNED, {"burst": {"length": "1 ms"}}),
        ("pulse.width", "200 ns", "2 us", WARNED, {"pulse": {"period": "77 us"}}),
        ("exposure.distance", "10 m", "200 m", WARNED, {}),
        ("exposure.other_radios", ["0 %"], ["-1 %"], REFUSED, {"exposure": {"distance": "1 m"}}),
    ],
)
def test_a_dut_file(lab, key, inside, outside, effect, base):
    table, _, name = key.rpartition(".")
    for value, expected in ((inside, FINE), (outside, effect)):
        typed = {table: base.get(table, {}) | {name: value}} if table else {name: value}
        assert outcome(lab, key, base | typed) == expected


def test_where_a_rating_is_refused(lab):
    for rated, expected in (("39.9 dBm/50MHz", WARNED), ("40.1 dBm/50MHz", REFUSED)):
        assert outcome(lab, "rated_peak_power", {"rated_peak_power": rated}) == expected


@pytest.mark.parametrize(
    ("name", "inside", "outside", "effect"),
    [
        ("distance", "1 cm", "3 mm", REFUSED),
        ("distance", "50 m", "3 km", REFUSED),
        ("aperture", "4 m", "12 m", WARNED),
        ("antenna_gain", "37 dBi", "38 dBi", WARNED),
        ("antenna_gain", "20 dBi", "52 dBi", REFUSED),
        ("antenna_gain", *({"1 GHz": x, "18 GHz": "30 dBi"} for x in ("6 dBi", "25 dBi")), WARNED),
    ],
)
def test_a_radiated_path(lab, name, inside, outside, effect):
    for value, expected in ((inside, FINE), (outside, effect)):
        air = {"distance": "3 m", "antenna_gain": "6 dBi", name: value}
        bench = one_path_bench(radiated=air)
        assert outcome(lab, f"paths[1].radiated.{name}", bench=bench) == expected


def test_a_refusal_is_the_same_everywhere_and_names_the_likely_value(lab):
    bench = lab.bench(one_path_bench(loss={"30 MHz": "0.2 dB", "26500 GHz": "3 dB"}))
    options = ("--dut", lab.dut(), "--procedure", "obw", "--bench", bench)
    done = [command("plan", *options), command("bench", "check", *options[4:]), command(*options)]
    assert {each.status for each in done} == {2}
    (message,) = {each.err for each in done}
    assert "paths[1].loss: 26500 GHz" in message and "it may be 26.5 GHz" in message


@pytest.mark.parametrize("typed", ["7987.2 GHz", "7.9872 MHz", "7987.2 Hz"])
def test_a_channel_in_the_wrong_unit(lab, typed):
    with pytest.raises(certify.InputError, match=r"channels: .* it may be 7\.9872 GHz"):
        certify.plan(lab.dut(channels=[typed]), "obw", bench="sim")


def test_a_run_that_holds_a_refused_value_opens_and_keeps_no_pass_by_it(lab, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("certify.executive.campaign.refuse", lambda slips, file: None)
        run = lab.run(lab.dut(antenna_gain="-60 dBi"), "exposure", one_path_bench())
    assert certify.verify(run.folder).ok
    density = row(certify.open_run(run.folder), "power_density")
    assert density.verdict == Verdict.INCONCLUSIVE and says(density, "would not radiate")


def test_a_rating_far_over_its_limit_passes_no_deviation_from_it(lab):
    dut = lab.dut(rated_peak_power="15 dBm/50MHz", simulate={"peak_power": "-15 dBm/50MHz"})
    run = lab.run(dut, "power", one_path_bench())
    assert row(run, "peak_deviation").verdict == Verdict.INCONCLUSIVE
    assert says(row(run, "peak_deviation"), "lost minus sign")
    assert row(run, "peak").verdict == Verdict.PASS


def test_a_generators_feed_bears_on_the_antenna_gain(lab):
    feeds = {"to_dut_antenna": "-3 dB"}
    dut = lab.dut(bundled_toml("sim", "duts", "demo-uwb-indoor-high.toml"), antenna_gain="-1 dBi")
    run = lab.run(dut, "antenna-gain", sim_bench(generator_feeds=feeds))
    gain = row(run, "gain")
    assert (gain.value, gain.verdict) == (pytest.approx(-1, abs=0.5), Verdict.INCONCLUSIVE)
    explained = sim_bench(generator_feeds=feeds | {"amplified": ["to_dut_antenna"]})
    assert outcome(lab, "generator_feeds.to_dut_antenna", bench=explained) == FINE


def test_the_simulated_bench_has_no_slip():
    assert not list(bench_slips(BenchFile.model_validate(sim_bench())))


def either_way(result, error_db):
    slip = Slip(Effect.DOUBTED, note("Slip."), error_db=lambda band: error_db)
    return judged_either_way(result, {slip: EVERY_FREQUENCY}, guarded=False).verdict


UNITS = {
    ("mean", "dBm/MHz"): lambda dbm: dbm,
    ("gain", "dBi"): lambda dbm: dbm,
    ("peak_deviation", "%"): lambda dbm: 100 * 10 ** (dbm / 10) - 100,
    ("power_density", "mW/cm²"): lambda dbm: 10 ** (dbm / 10),
}
LEVELS = st.integers(-100, 100).map(lambda tenths: tenths / 10 + 0.01)


@given(LEVELS, st.integers(-100, 100), st.sampled_from(list(UNITS)))
def test_a_verdict_stands_exactly_if_both_signs_give_it(level_db, tenths, kind):
    value_of, error_db = UNITS[kind], tenths / 10
    limits = {"lower_limit": value_of(-5), "upper_limit": value_of(2)}
    result = Result(procedure="p", quantity=kind[0], unit=kind[1], **limits)
    both = {-5 <= each <= 2 for each in (level_db, level_db + error_db)}
    expected = (
        Verdict.INCONCLUSIVE if len(both) > 1 else Verdict.PASS if any(both) else Verdict.FAIL
    )
    assert either_way(result.judged(value_of(level_db)), error_db) == expected


def test_the_upper_end_of_a_lower_finding_counts():
    limited = Result(procedure="p", quantity="mean", unit="dBm/MHz", upper_limit=-70)
    exact, loose = Level.read(-76, 1e9, (1,)), Level.read(-78, 2e9, (2,)).up_to(-74)
    shown = combined(each.judged(limited) for each in (exact, loose))
    for result, room_db in ((shown, 4), (summed([shown, shown]), 4 - 10 * math.log10(2))):
        assert either_way(result, room_db - 0.01) == Verdict.PASS
        assert either_way(result, room_db + 0.01) == Verdict.INCONCLUSIVE

"""Chapter 1: channels, ports, supply, warm-up and room, and how the bench is left."""

import pytest

import certify
from certify.errors import InputError, InstrumentError
from certify.executive.planning import plan
from certify.model.events import Measured
from certify.sim.simulator import Simulator
from certify.sim.twins.hands import Hands
from support import BURSTS, sim_bench
from uwb_scenes import LOW, WIDE, bench_without, hz, watch_hands

FIVE_CHANNELS = [hz(each * 1e6) for each in (8300, 7600, 8650, 8100, 7800)]
# Its 50 MHz filter gives a peak much sooner than I/Q captures do.
WIDE_FILTER = "rs-fsw"


@pytest.fixture
def worlds(monkeypatch):
    """The simulated scene of each run, to look at afterwards."""
    made, create = [], Simulator.create

    def kept(*arguments):
        simulator = create(*arguments)
        made.append(simulator.world)
        return simulator

    monkeypatch.setattr(Simulator, "create", kept)
    return made


def test_a_design_is_measured_on_three_channels_at_three_voltages_on_both_ports(lab):
    truth = {"supply_effect": "0.5 dB"}
    one, dut = (
        lab.dut(WIDE.dut(channels=FIVE_CHANNELS, ports=ports, simulate=truth))
        for ports in (["A"], ["A", "B"])
    )
    run = lab.run(one, "power", sim_bench(WIDE_FILTER), purpose="design")
    peaks = {
        tuple(dict(r.conditions).values()): r.value for r in run.results if r.quantity == "peak"
    }
    expected = {
        (channel_hz, port, supply_v): peak_dbm
        for channel_hz in (7.6e9, 8.1e9, 8.65e9)
        for port in ("A", "B")
        for supply_v, peak_dbm in ((2.97, -5.5), (3.3, -5), (3.63, -4.5))
    }
    assert peaks == pytest.approx({k: v for k, v in expected.items() if k[1] == "A"}, abs=0.2)
    planned = plan(dut, "all", bench="sim", purpose="design")
    for name in ("obw", "spurious", "receiver", "spread"):
        steps = [step for leg in planned.legs for step in leg.steps if step.procedure == name]
        assert {tuple(dict(step.conditions).values()) for step in steps} == set(expected)


@pytest.mark.parametrize(
    ("purpose", "declared", "volts"),
    [
        ("unit", {}, [3.3]),
        ("design", {}, [3.3, 2.97, 3.63]),
        ("design", {"supply_regulated": True}, [3.3]),
        ("design", {"supply_range": ["3.2 V", "3.4 V"]}, [3.3, 3.2, 3.4]),
        ("design", {"supply_range": ["2 V", "3.3 V"]}, [3.3, 2.97]),
    ],
)
def test_the_supply_corners_and_their_exceptions(lab, worlds, purpose, declared, volts):
    applied = []

    def listen(event):
        if isinstance(event, Measured) and worlds[0].supply_v:
            applied.append(worlds[0].supply_v)

    run = lab.run(lab.dut(**declared), "spread", purpose=purpose, on_event=listen)
    assert [each.conditions.supply_v for each in run.results] == volts
    assert list(dict.fromkeys(applied)) == pytest.approx(volts)


def test_a_device_that_fails_only_at_a_corner_fails_as_a_design(lab):
    dut = lab.dut(WIDE.dut(-50, -0.4, simulate={"supply_effect": "0.6 dB"}))
    assert lab.run(dut, "power", sim_bench(WIDE_FILTER)).verdict == "PASS"
    design = lab.run(dut, "power", sim_bench(WIDE_FILTER), purpose="design")
    failed = [each for each in design.results if each.verdict == "FAIL"]
    assert {(each.quantity, each.conditions.supply_v) for each in failed} >= {("peak", 3.63)}
    assert {each.conditions.supply_v for each in failed} == {3.63}


def test_a_voltage_beyond_the_declared_range_is_never_applied(lab, worlds, monkeypatch):
    monkeypatch.setattr("certify.measurements.subject.Subject.supplies_v", [3.5])
    run = lab.run(lab.dut(supply_range=["3.2 V", "3.4 V"]), "spread")
    assert run.verdict == "ERROR" and "was not applied" in run.record.error
    assert "3.5" not in "".join(
        line.split("VOLT", 1)[1]
        for line in (run.folder / "transcript.log").read_text("utf-8").splitlines()
        if "VOLT" in line
    )
    assert not worlds[0].supply_v


def test_a_design_needs_a_rated_voltage(lab):
    with pytest.raises(InputError, match="'supply' is missing"):
        lab.run(lab.dut(supply=None), "spread", purpose="design")


@pytest.mark.parametrize(
    "bench",
    [
        bench_without("supply", analyzer=WIDE_FILTER),
        sim_bench(WIDE_FILTER, instruments={"supply": {"resource": "operator"}}),
    ],
    ids=["absent", "operator"],
)
def test_the_operator_is_the_supply(lab, monkeypatch, bench):
    prompts = watch_hands(monkeypatch)
    dut = lab.dut(WIDE.dut(simulate={"supply_effect": "0.5 dB"}))
    run = lab.run(dut, "power", bench, purpose="design")
    peaks = [each.value for each in run.results if each.quantity == "peak"]
    assert peaks == pytest.approx([-5, -5.5, -4.5], abs=0.2)
    asked = [each.values["volts"] for each in prompts if each.action == "supply"]
    assert set(asked[:-1]) == {2.97, 3.3, 3.63} and asked[-1] == 0


def test_a_declared_warm_up_is_waited_once_and_planned(lab):
    cold, warm = lab.dut(burst=BURSTS), lab.dut(burst=BURSTS, warm_up="600 s")
    runs = [lab.run(dut, "obw,spread").record for dut in (cold, warm)]
    assert runs[1].bench_time_s - runs[0].bench_time_s == pytest.approx(600)
    assert [any("warmed up" in each for each in run.notes) for run in runs] == [False, True]
    assert plan(warm, "obw,spread", bench="sim").expected_s == pytest.approx(
        runs[1].bench_time_s, abs=3
    )


@pytest.mark.parametrize(
    ("temperature_c", "humidity_percent", "flagged"),
    [(5, 85, []), (35, 45, []), (35.5, 60, ["temperature"]), (20, 44, ["humidity"])],
)
def test_a_room_outside_the_methods_is_flagged(lab, temperature_c, humidity_percent, flagged):
    room = {"temperature_c": temperature_c, "humidity_percent": humidity_percent}
    notes = lab.run(lab.dut(), "declarations", **room).record.notes
    assert [each.split()[2] for each in notes if "outside" in each] == flagged


@pytest.mark.parametrize("stop", [None, KeyboardInterrupt, InstrumentError, ZeroDivisionError])
def test_generator_supply_and_dut_are_off_on_every_way_out(lab, worlds, stop):
    all_on = []

    def listen(event):
        if isinstance(event, Measured) and worlds[0].tone and worlds[0].operation.state != "off":
            all_on.append(worlds[0].supply_v)
            if stop and len(all_on) == 1:
                raise stop("stopped")

    try:
        ended = lab.run(lab.dut(LOW.dut(peak_dbm=-20)), "mitigation", on_event=listen).verdict
    except (KeyboardInterrupt, ZeroDivisionError) as error:
        ended = type(error)
    assert ended == {None: "PASS", InstrumentError: "ERROR"}.get(stop, stop)
    world = worlds[0]
    assert all_on[0] == pytest.approx(3.3)
    assert (world.tone, bool(world.supply_v), world.operation.state) == (None, False, "off")


def test_the_generator_is_silent_while_cables_are_changed(lab, monkeypatch):
    tones, cable = [], Hands._cable

    def watched(hands, path, **rest):
        tones.append(hands.world.tone)
        cable(hands, path, **rest)

    monkeypatch.setattr(Hands, "_cable", watched)
    lab.run(lab.dut(LOW.dut(-72, -20)), "power,mitigation")
    assert len(tones) >= 4 and not any(tones)


def test_the_anritsu_analyzer_passes_the_demo_in_all_but_its_peak_in_50_mhz(lab):
    run = certify.run("demo-uwb", "all", bench=lab.bench(sim_bench("anritsu-ms2830a")), out="out")
    others = {(x.procedure, x.quantity, x.verdict) for x in run.results if x.verdict != "PASS"}
    assert others == {("power", each, "INCONCLUSIVE") for each in ("peak", "peak_deviation")}

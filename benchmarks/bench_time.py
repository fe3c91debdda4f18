"""Simulated bench time beside the method followed literally, the floor, and the plan.

Run: python benchmarks/bench_time.py
Exits with 1 if a target is missed.
"""

import sys
from collections import defaultdict
from itertools import groupby
from unittest import mock

from quick_lab import quick_lab

from certify.executive.planning import plan
from certify.model.events import Measured, StepStarted
from certify.sim.twins.hands import Hands
from sensors import CONFIGURATIONS
from support import bundled_toml, sim_bench

PERIODS_S = (1e-3, 10e-3, 0.1)
DEMOS = ("demo-uwb", "demo-uwb-indoor-low", "demo-radar", "demo-pulse", "demo-fmcw")
# The outdoor class: 30 MHz to 26 GHz, of which 813 MHz are its own band.
ALL_MHZ, OWN_MHZ = 26_000 - 30, 813
# A receiver has no bursts, and is searched at this time for each RBW.
RECEIVER_DWELL_S = 100e-6


def floor_s(procedure: str, period_s: float) -> float:
    """One pass over the required range, at one burst period for each RBW."""
    if procedure == "spurious":
        return (ALL_MHZ - OWN_MHZ) * period_s
    return ALL_MHZ * (period_s + RECEIVER_DWELL_S)


def verdicts(run) -> list:
    return [(result.identity, result.verdict) for result in run.results]


def against_the_baseline(lab, procedure: str, period_s: float) -> bool:
    dut = lab.dut(bundled_toml("sim", "duts", "demo-uwb.toml"), burst={"period": f"{period_s} s"})
    with mock.patch.object(Hands, "do", autospec=True, side_effect=Hands.do) as hands:
        run = lab.run(dut, procedure)
    cablings = [call.kwargs for call in hands.call_args_list if call.kwargs["action"] == "cable"]
    recablings = len(list(groupby(cablings))) - 1
    planned = plan(dut, procedure, bench="sim").recablings
    baseline = lab.run(dut, procedure, sweeps=20)
    taken_s, baseline_s = run.record.bench_time_s, baseline.record.bench_time_s
    same = verdicts(run) == verdicts(baseline)
    dut_off = sum(len(each.evidence) for each in run.record.sweeps if each.dut_state == "off")
    print(
        f"{procedure:9}{period_s * 1e3:6g} ms{taken_s:9.1f} s{baseline_s:10.1f} s"
        f"{taken_s / baseline_s:13.3f}{taken_s / floor_s(procedure, period_s):10.2f}"
        f"{'yes' if same else 'NO':>15}{f'{recablings} of {planned}':>13}{dut_off:16}"
    )
    quick = procedure != "spurious" or taken_s <= 0.13 * baseline_s
    return quick and same and recablings <= planned


def screened_tag(lab) -> bool:
    dut = lab.dut(bundled_toml("sim", "duts", "demo-uwb.toml"), burst={"period": "96 ms"})
    run = lab.run(dut, "spurious", sim_bench(lab={"search": "screened"}))
    baseline = lab.run(dut, "spurious", sweeps=20)
    taken_s, baseline_s = run.record.bench_time_s, baseline.record.bench_time_s
    same = verdicts(run) == verdicts(baseline)
    print(
        f"\nScreened spurious at 96 ms: {taken_s:.0f} s of {baseline_s:.0f} s, "
        f"{taken_s / baseline_s:.4f} (target 0.02). Same verdicts: {'yes' if same else 'NO'}"
    )
    return same and taken_s <= 0.02 * baseline_s


def screened_sensor(lab, name: str) -> bool:
    dut = lab.dut(CONFIGURATIONS[name].dut(ports=["ANT1"]))
    run, method = (
        lab.run(dut, "all", sim_bench("keysight-x-series-50", lab={"search": each}))
        for each in ("screened", "method")
    )
    taken_h, method_h = (each.record.bench_time_s / 3600 for each in (run, method))
    print(f"{name:21}{taken_h:7.2f} h{method_h:7.2f} h   {run.verdict}, {method.verdict}")
    return verdicts(run) == verdicts(method) and taken_h <= 2


def against_the_plan(lab, demo: str, procedure: str) -> bool:
    events = []
    lab.run(demo, procedure, bundled_toml("sim", "bench.toml"), on_event=events.append)
    taken_s, expected_s, step = defaultdict(float), {}, None
    for event in events:
        if isinstance(event, StepStarted):
            step = event.number
            expected_s[step] = event.expected_s
        elif isinstance(event, Measured):
            taken_s[step] += event.duration_s
    planned_s, real_s = sum(expected_s.values()), sum(taken_s.values())
    close = sum(abs(expected_s[n] - taken_s[n]) <= 0.2 * taken_s[n] for n in expected_s)
    print(
        f"{demo:21}{procedure:9}{planned_s:9.1f} s{real_s:9.1f} s{planned_s / real_s:7.2f}"
        f"{f'{close} of {len(expected_s)}':>20}"
    )
    return abs(planned_s / real_s - 1) <= 0.25


def main() -> int:
    with quick_lab() as lab:
        print(
            "procedure   period      taken    baseline  to baseline  to floor  same verdicts"
            "  re-cablings  DUT-off sweeps"
        )
        met = [
            against_the_baseline(lab, procedure, period_s)
            for procedure in ("spurious", "all")
            for period_s in PERIODS_S
        ]
        met.append(screened_tag(lab))
        print(f"\n{'all, on a cable':21} screened   method   (target 2 h)")
        met += [screened_sensor(lab, name) for name in CONFIGURATIONS]
        print(f"\n{'':30}    planned      taken  ratio   steps within 20 %")
        met += [
            against_the_plan(lab, demo, procedure)
            for demo in DEMOS
            for procedure in ("spurious", "receiver")
        ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

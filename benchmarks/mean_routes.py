"""The bias of each route to the 1 ms mean, against a simulated device's true power.

Run: python benchmarks/mean_routes.py [SEEDS]
"""

import statistics
import sys

from quick_lab import quick_lab

from support import sim_bench

TRUE_DBM = -45.0
ROUTES = ("zero-span", "burst-duty", "rms")
BURSTS = {
    "continuous": None,
    "200 us every 1 ms": {"length": "200 us", "period": "1 ms"},
    "200 us every 100 ms": {"length": "200 us", "period": "100 ms"},
}


def error_db(route: str, burst: dict[str, str] | None, seed: int) -> float:
    with quick_lab() as lab:
        dut = lab.dut(rated_mean_power=f"{TRUE_DBM} dBm/MHz", burst=burst)
        run = lab.run(dut, "power", sim_bench(lab={"mean_power_route": route}), seed=seed)
    return max(each.value for each in run.results if each.quantity == "mean") - TRUE_DBM


def main() -> None:
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    print(f"Reading less truth in dB: mean and standard deviation of {len(seeds)} seeds")
    print(f"{'':12}" + "".join(f"{name:>22}" for name in BURSTS))
    for route in ROUTES:
        errors = [[error_db(route, burst, seed) for seed in seeds] for burst in BURSTS.values()]
        cells = (f"{statistics.mean(each):+.2f} ({statistics.stdev(each):.2f})" for each in errors)
        print(f"{route:12}" + "".join(f"{cell:>22}" for cell in cells))


if __name__ == "__main__":
    main()

"""Verdicts and levels of seeded random scenes, against each scene's own truth.

Run: python benchmarks/verdicts.py [--scenes 2000] [--first 0] [--only KIND] [--jobs 1] [--list]
                                   [--search screened]
Exits with 1 if a verdict is wrong or too many are inconclusive.
"""

import argparse
import itertools
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from quick_lab import quick_lab

from radio_scene import IN_BAND
from random_radiated import RADIATED_KINDS
from random_radios import RADIO_KINDS
from random_scenes import KINDS, kind_of, random_scene
from random_sensors import SENSOR_KINDS
from scene_parts import CLEAR_DB, OVER_DB, OVER_IN_THE_AIR_DB, UNDER_DB, Outcome, Scene, outcomes

VERDICTS = ("PASS", "INCONCLUSIVE", "FAIL", "ERROR")
SIDES = {
    "over": f"{OVER_DB:g} dB or more over ({OVER_IN_THE_AIR_DB:g} dB radiated)",
    "near": "in between",
    "under": f"{-UNDER_DB:g} dB or more under",
}
GROUPS = {"radios": RADIO_KINDS, "sensors": SENSOR_KINDS, "radiated": RADIATED_KINDS}
EVERY_KIND = KINDS | RADIO_KINDS | SENSOR_KINDS | RADIATED_KINDS
MOST_UNDECIDED = 0.01
LINES = ("line", "edge", "several", "receiver")
LEVELS = {
    **{
        f"{kinds[0]}, {quantity}": (kinds, quantity)
        for kinds in (LINES, ("skirt",), ("harmonic",), ("power",))
        for quantity in ("mean", "peak")
    },
    "real radio, peak in 50 MHz": (IN_BAND, "peak"),
    "real radio, 1 ms mean": (IN_BAND, "mean"),
    **{
        f"real radio, {name}, {quantity}": ((f"radio-{name.split()[-1]}",), quantity)
        for name in ("side lobe", "skirt", "harmonic", "line")
        for quantity in ("mean", "peak")
    },
    "real sensor, peak power": (("sensor-power",), "peak"),
    "real sensor, line, mean": (("sensor-line",), "mean"),
    "radiated, sensor, mean": (tuple(RADIATED_KINDS), "mean"),
    "radiated, cabinet, peak": (tuple(RADIATED_KINDS), "peak"),
}
# A real radio's mean is known only to the filter's noise bandwidth, 0.27 dB.
WIDEST_TRUTH_DB = 0.3


@dataclass(frozen=True)
class Device:
    """It is as far over as its worst row, and gets that of its verdicts which is worst."""

    scene: Scene
    # None at all if the run broke down.
    rows: list[Outcome]

    @property
    def side(self) -> str:
        return min((row.side for row in self.rows), key=list(SIDES).index, default="near")

    @property
    def verdict(self) -> str:
        return max((row.result.verdict for row in self.rows), key=VERDICTS.index, default="ERROR")

    @property
    def radio(self) -> bool:
        return self.scene.kind in RADIO_KINDS

    @property
    def misdeclared(self) -> bool:
        return bool(getattr(self.scene, "mistake", None))

    @property
    def ambient(self) -> bool:
        """Its room has a signal that comes and goes."""
        return any(each.spells for each in self.scene.ambient)

    @property
    def owed_a_verdict(self) -> bool:
        return self.scene.burst_mean == "gated" and all(row.clear for row in self.rows)

    @property
    def cause(self) -> str:
        undecided = (row.result for row in self.rows if row.result.verdict == "INCONCLUSIVE")
        return next((each.remarks[0].template[:70] for each in undecided if each.remarks), "none")


def describe(label: str, scene: Scene, finding: str) -> None:
    again, particulars = f"--first {scene.seed} --scenes 1", ", ".join(scene.particulars())
    print(f"{label} ({again}): {finding}\n    {particulars}", flush=True)


def finding(row: Outcome) -> str:
    result = row.result
    band = "-".join(f"{each / 1e6:.0f}" for each in result.band_hz or ())
    value = "no value" if result.value is None else f"{result.value:.2f}"
    where = f" at {result.frequency_hz / 1e6:.1f} MHz" if result.frequency_hz else ""
    return (
        f"{result.quantity} in {band} MHz {result.verdict}, {value}{where}, truth "
        f"{row.least_dbm:.2f} to {row.most_dbm:.2f}, limit {result.upper_limit}. {result.notes}"
    )


def judge(seed: int, options: argparse.Namespace) -> Device:
    scene = replace(random_scene(seed), search=options.search)
    try:
        with quick_lab() as lab:
            device = Device(scene, outcomes(scene, lab))
    except Exception:
        # One breakdown is an ERROR to count, and no reason to lose the other scenes.
        describe("WRONG", scene, traceback.format_exc(-3))
        return Device(scene, [])
    if not device.rows:
        describe("WRONG", scene, "no row has a limit")
    listed = options.list and (scene.adequate or device.ambient)
    for row in device.rows:
        if row.wrong:
            describe("WRONG", scene, finding(row))
        elif listed and row.result.verdict == "INCONCLUSIVE":
            label = "Undecided, and owed a verdict" if device.owed_a_verdict else "Undecided"
            describe("Row undecided" if device.verdict == "FAIL" else label, scene, finding(row))
    return device


def job(seeds: list[int], options: argparse.Namespace) -> tuple[list[Device], float]:
    started = time.process_time()
    return [judge(seed, options) for seed in seeds], time.process_time() - started


def judge_all(seeds: list[int], options: argparse.Namespace) -> tuple[list[Device], float]:
    """With the processor time that it took."""
    if (jobs := options.jobs) == 1:
        return job(seeds, options)
    with ProcessPoolExecutor(jobs) as pool:
        runs = [each.tolist() for each in np.array_split(seeds, jobs)]
        done = list(pool.map(partial(job, options=options), runs))
    return [each for devices, _ in done for each in devices], sum(time_s for _, time_s in done)


def confusion(title: str, cases: list[tuple[str, str]]) -> None:
    counts = Counter(cases)
    print(f"\n{f'{title} ({len(cases)})':40}" + "".join(f"{each:>14}" for each in VERDICTS))
    for side, label in SIDES.items():
        print(f"  {label:38}" + "".join(f"{counts[side, each]:14}" for each in VERDICTS))


def error_db(row: Outcome) -> float:
    """The method divides by the noise bandwidth in band, and nowhere else."""
    return row.result.value - (row.least_dbm if row.scene.procedure == "power" else row.most_dbm)


def errors_db(rows: list[Outcome], kinds: tuple[str, ...], quantity: str) -> np.ndarray:
    """Of decided rows whose truth is sharp, and no more than 6 dB under the limit."""
    return np.array(
        [
            error_db(row)
            for row in rows
            if row.scene.kind in kinds
            and row.result.quantity == quantity
            and row.result.verdict in ("PASS", "FAIL")
            and row.result.upper_limit - 6 <= row.least_dbm > row.most_dbm - WIDEST_TRUTH_DB
        ]
    )


def level_table(rows: list[Outcome]) -> None:
    print(f"\n{'Level errors, adequate bench, dB':36}   rows  median     5 %    95 %  within 0.3")
    for label, (kinds, quantity) in LEVELS.items():
        # The 3 dB rule's own bias would hide every other error of a real radio's mean.
        own = [r for r in rows if r.scene.kind not in RADIO_KINDS or r.scene.burst_mean == "gated"]
        if len(errors := errors_db(own, kinds, quantity)):
            spread = "".join(f"{each:+8.2f}" for each in np.percentile(errors, [50, 5, 95]))
            print(f"  {label:34}{len(errors):7}{spread}{np.mean(abs(errors) <= 0.3):12.1%}")


def causes(title: str, devices: list[Device]) -> None:
    undecided = [each for each in devices if each.verdict == "INCONCLUSIVE"]
    counts, totals = (Counter(each.scene.kind for each in some) for some in (undecided, devices))
    kinds = [f"{kind} {counts[kind]} of {totals[kind]}" for kind in EVERY_KIND if totals[kind]]
    print(f"\nInconclusive, {title}:\n  " + (", ".join(kinds) or "no such scenes"))
    for cause, count in Counter(each.cause for each in undecided).most_common():
        print(f"  {count:4} {cause}")


def undecided_share(title: str, devices: list[Device], target: str) -> float:
    count = sum(each.verdict == "INCONCLUSIVE" for each in devices)
    share = count / max(len(devices), 1)
    print(f"  {title}: {count} of {len(devices)}, {share:.1%} ({target})")
    return share


def targets_met(devices: list[Device]) -> bool:
    wrong = Counter(row.result.verdict for each in devices for row in each.rows if row.wrong)
    wrong["ERROR"] += sum(not each.rows for each in devices)
    print(f"\nOf {len(devices)} devices, {sum(each.radio for each in devices)} are real radios.")
    print(f"Rows that PASS at {SIDES['over']}: {wrong['PASS']} (target 0)")
    print(f"Rows that FAIL at {SIDES['under']}: {wrong['FAIL']} (target 0)")
    print(f"ERROR: {wrong['ERROR']} (target 0)")
    print(f"Inconclusive with the gated mean, {CLEAR_DB:g} dB or more from every limit:")
    owed = [each for each in devices if each.owed_a_verdict]
    adequate, target = (
        [each for each in owed if each.scene.adequate],
        f"target {MOST_UNDECIDED:.0%} at most",
    )
    share = undecided_share("adequate bench, all devices", adequate, target)
    for name, kinds in GROUPS.items():
        some = [each for each in adequate if each.scene.kind in kinds]
        undecided_share(f"adequate bench, {name}", some, "part of the above")
    undecided_share("an ambient signal comes and goes", [e for e in owed if e.ambient], "no target")
    return not wrong.total() and share <= MOST_UNDECIDED


def report(devices: list[Device]) -> None:
    adequate = [each for each in devices if each.scene.adequate]
    ambient = [each for each in devices if each.ambient]
    for title, some in {
        "Devices, adequate bench": adequate,
        "Of those, real radios": [each for each in adequate if each.radio],
        "Of those, real sensors": [each for each in adequate if each.scene.kind in SENSOR_KINDS],
        "Of those, radiated": [each for each in adequate if each.scene.kind in RADIATED_KINDS],
        "Of those, wrongly declared": [each for each in adequate if each.misdeclared],
        "Devices, ambient comes and goes": ambient,
        "Devices, poor bench": [e for e in devices if not e.scene.adequate and not e.ambient],
    }.items():
        confusion(title, [(each.side, each.verdict) for each in some])
    rows = [row for each in devices for row in each.rows]
    confusion("Rows, every bench", [(row.side, row.result.verdict) for row in rows])
    level_table([row for row in rows if row.scene.adequate])
    causes("adequate bench", adequate)
    causes("adequate bench and owed a verdict", [e for e in adequate if e.owed_a_verdict])
    causes("ambient comes and goes", ambient)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first scene's seed")
    parser.add_argument(
        "--only", choices=[*EVERY_KIND, *GROUPS], help="skip the seeds of other kinds"
    )
    parser.add_argument("--jobs", type=int, default=1, help="processes, each with a run of seeds")
    parser.add_argument("--list", action="store_true", help="list what is inconclusive, too")
    parser.add_argument("--search", choices=["method", "screened"], default="method")
    options = parser.parse_args()
    if min(options.scenes, options.jobs) < 1:
        parser.error("--scenes and --jobs must be 1 or more")
    kinds = GROUPS.get(options.only, [options.only])
    wanted = (s for s in itertools.count(options.first) if not options.only or kind_of(s) in kinds)
    seeds = list(itertools.islice(wanted, options.scenes))
    devices, time_s = judge_all(seeds, options)
    report(devices)
    met = targets_met(devices)
    print(f"{time_s:.0f} s of processor time, {time_s / len(devices):.2f} s a scene")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())

"""Verdicts and levels of seeded random scenes, against each scene's own truth.

Run: python benchmarks/verdicts.py [--scenes 2000] [--first 0] [--list]
Exits with 1 if a verdict is wrong or a target is missed.
"""

import argparse
import sys
import time
from collections import Counter

import numpy as np
from quick_lab import quick_lab

from random_scenes import KINDS, Outcome, outcomes, random_scene

VERDICTS = ("PASS", "INCONCLUSIVE", "FAIL", "ERROR")
SIDES = {"over": "1 dB or more over", "near": "in between", "under": "1.5 dB or more under"}
LINES = ("line", "edge", "several", "receiver")
CAUSES = {
    "reads back RBW": "the analyzer lacks an RBW that was asked for",
    "overload": "an overloaded analyzer or mixer",
    "compress": "an amplifier that may be compressed",
    "3 dB rule": "the method's 3 dB rule, on a noise-like burst",
    "neighbouring band": "a line of the next band, within the filter's reach of the edge",
    "DUT off": "over the limit by less than the noise may add",
    "image": "a wide emission under its own image",
    "closer look": "a peak over the limit that did not recur",
}


def device(rows: list[Outcome]) -> tuple[str, str]:
    """A device is as far over as its worst row, and gets that of its verdicts which is worst."""
    side = min((row.side for row in rows), key=list(SIDES).index)
    return side, max((row.result.verdict for row in rows), key=lambda each: each.severity)


def confusion(title: str, cases: list[tuple[str, str]]) -> None:
    counts = Counter(cases)
    print(f"\n{f'{title} ({len(cases)})':36}" + "".join(f"{each:>14}" for each in VERDICTS))
    for side, label in SIDES.items():
        print(f"  {label:34}" + "".join(f"{counts[side, each]:14}" for each in VERDICTS))


def cause(rows: list[Outcome]) -> str:
    notes = " ".join(text for row in rows for text in row.result.notes)
    return next((name for words, name in CAUSES.items() if words in notes), "other")


def errors_db(rows: list[Outcome], kinds: tuple[str, ...], quantity: str) -> np.ndarray:
    """Of decided rows whose truth is one number, no more than 6 dB under the limit."""
    return np.array(
        [
            row.result.value - row.least_dbm
            for row in rows
            if row.scene.kind in kinds
            and row.result.quantity == quantity
            and row.result.verdict in ("PASS", "FAIL")
            and row.result.upper_limit - 6 <= row.least_dbm > row.most_dbm - 0.01
        ]
    )


def level_table(rows: list[Outcome]) -> None:
    print(f"\n{'Level errors, adequate bench, dB':36}   rows  median     5 %    95 %  within 0.3")
    for kinds in (LINES, ("skirt",), ("harmonic",), ("power",)):
        for quantity in ("mean", "peak"):
            if len(errors := errors_db(rows, kinds, quantity)):
                spread = "".join(f"{each:+8.2f}" for each in np.percentile(errors, [50, 5, 95]))
                close = np.mean(abs(errors) <= 0.3)
                print(f"  {f'{kinds[0]}, {quantity}':34}{len(errors):7}{spread}{close:12.1%}")


def describe(label: str, row: Outcome) -> None:
    scene, result = row.scene, row.result
    print(
        f"{label} seed {scene.seed}: {scene.kind}, {scene.standard}, {scene.analyzer}, "
        f"burst {scene.burst}: {result.quantity} {result.verdict} at {result.value}, truth "
        f"{row.least_dbm:.1f} to {row.most_dbm:.1f}, limit {result.upper_limit}. {result.notes}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first scene's seed")
    parser.add_argument("--list", action="store_true", help="list what is inconclusive, too")
    options = parser.parse_args()
    scenes, started = [], time.process_time()
    for seed in range(options.first, options.first + options.scenes):
        with quick_lab() as lab:
            scenes.append(outcomes(random_scene(seed), lab))
        for row in scenes[-1]:
            if row.wrong:
                describe("WRONG", row)
            elif options.list and row.scene.adequate and row.result.verdict == "INCONCLUSIVE":
                describe("Undecided" if device(scenes[-1])[1] != "FAIL" else "Row undecided", row)
    adequate = [rows for rows in scenes if rows[0].scene.adequate]
    every_row = [row for rows in scenes for row in rows]
    confusion("Devices, adequate bench", [*map(device, adequate)])
    confusion(
        "Devices, poor bench", [device(rows) for rows in scenes if not rows[0].scene.adequate]
    )
    confusion("Rows, every bench", [(row.side, row.result.verdict) for row in every_row])
    adequate_rows = [row for row in every_row if row.scene.adequate]
    level_table(adequate_rows)

    undecided = Counter(r[0].scene.kind for r in adequate if device(r)[1] == "INCONCLUSIVE")
    of_kind = Counter(rows[0].scene.kind for rows in adequate)
    print("\nInconclusive, adequate bench:")
    print("  " + ", ".join(f"{kind} {undecided[kind]} of {of_kind[kind]}" for kind in KINDS))
    causes = Counter(cause(r) for r in adequate if device(r)[1] == "INCONCLUSIVE")
    print(*(f"  {count:4} {name}" for name, count in causes.most_common()), sep="\n")
    wrong, share = sum(row.wrong for row in every_row), undecided.total() / len(adequate)
    close = np.mean(abs(errors_db(adequate_rows, LINES, "mean")) <= 0.3)
    print(f"\nWrong verdicts: {wrong} (target 0)")
    print(f"Inconclusive on an adequate bench: {share:.1%} (target 2 % at most)")
    print(f"Lines' means within 0.3 dB: {close:.1%} (target 95 %)")
    print(f"{time.process_time() - started:.0f} s of processor time")
    return int(wrong > 0 or share > 0.02 or close < 0.95)


if __name__ == "__main__":
    sys.exit(main())

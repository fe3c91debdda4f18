"""Reading time against trace length, and against numpy.loadtxt on the bare rows."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from certify.formats.inputs import InputFile
from certify.formats.traces import read_traces

POINTS = 1_000_000
LAYOUTS = {
    "R&S, decimal commas": (
        "Type;FSW;\nVersion;5;\nx-Unit;Hz;\ny-Unit;dBm;\nValues;{points};\n",
        "{x};{comma_y}",
    ),
    "Keysight X-Series": (
        "Trace\nSwept SA\nA.30,N9030B\n526,01\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n",
        "{x},{y}",
    ),
    "Anritsu": ("<ANRITSU>\nUNITS,0\n", "P_{i},{y} , {x} ,Hz"),
    "Rigol": ("Trace1,\nFreq,,Amp,,\n", "  {x},Hz,  {y}, dBm,"),
    "Plain table": ("Frequency [Hz],Level [dBm]\n", "{x},{y}"),
}


def rows(layout: str, points: int) -> list[str]:
    levels = (f"{y:.12f}" for y in np.random.default_rng(0).normal(-70, 3, points))
    return [
        layout.format(i=i, x=30_000_000 + 25_000 * i, y=y, comma_y=y.replace(".", ","))
        for i, y in enumerate(levels)
    ]


def best_s(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(2):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def reading_s(header: str, lines: list[str]) -> float:
    data = (header.format(points=len(lines)) + "\r\n".join(lines)).encode()
    return best_s(partial(read_traces, InputFile(Path("trace"), data)))


def main() -> None:
    bare_s = best_s(partial(np.loadtxt, rows("{x},{y}", POINTS), delimiter=","))
    print(f"{'':22}{'1e6 points':>12}{'/ loadtxt':>12}{'/ 1e5 points':>14}")
    for name, (header, layout) in LAYOUTS.items():
        lines = rows(layout, POINTS)
        long_s, short_s = reading_s(header, lines), reading_s(header, lines[: POINTS // 10])
        print(f"{name:22}{long_s:10.2f} s{long_s / bare_s:12.1f}{long_s / short_s:14.1f}")


if __name__ == "__main__":
    main()

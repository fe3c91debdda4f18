"""What a fresh Python process costs. Peak memory needs Linux or macOS."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    wall_s: float
    processor_s: float
    megabytes: float

    def __str__(self) -> str:
        return (
            f"{self.wall_s:7.2f} s wall{self.processor_s:8.2f} s processor{self.megabytes:6.0f} MB"
        )


def cost_of(*arguments: object, folder: str | Path = ".") -> Cost:
    """Of `python ARGUMENTS`, which must succeed."""
    command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as child:
        said = child.stderr.read().decode(errors="replace")
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(
            f"{command} ended with {os.waitstatus_to_exitcode(status)}:\n{said[-800:]}"
        )
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)

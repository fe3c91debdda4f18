"""How long a campaign's report takes in each format, beside the time to read its record.

Run: python benchmarks/report_time.py
"""

import re
import tempfile
import time
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import tomli_w

import certify
from certify.executive.reporting import SUFFIXES, report_bytes
from certify.resources import data_path
from certify.store.folder import RunFolder


def largest_dut(folder: Path) -> Path:
    """Three channels and two ports; a design certification adds three supply voltages."""
    dut = tomllib.loads(data_path("sim", "duts", "demo-uwb.toml").read_text(encoding="utf-8"))
    dut |= {
        "standard": "jp-uwb-outdoor-wide",
        "channels": ["7737.6 MHz", "7987.2 MHz", "8486.4 MHz"],
        "ports": ["ANT1", "ANT2"],
    }
    path = folder / "largest.toml"
    path.write_text(tomli_w.dumps(dut), encoding="utf-8")
    return path


def timed(work: Callable[[], object]) -> tuple[object, float]:
    """Processor time, which a busy machine distorts least."""
    started = time.process_time()
    return work(), time.process_time() - started


def measure(title: str, run: certify.Run) -> None:
    folder = RunFolder(run.folder)
    _, reading_s = timed(lambda: (folder.read_record(), folder.read_figures()))
    print(f"{title}: {len(run.results)} results, {len(folder.read_figures())} plots")
    print(f"  reading the record {reading_s:6.2f} s")
    for format in SUFFIXES:
        for language in ("en", "ja") if format in ("html", "pdf") else ("ja",):
            data, taken_s = timed(partial(report_bytes, run.folder, format, language=language))
            pages = len(re.findall(rb"/Type ?/Page\b", data)) if format == "pdf" else 0
            size = f"{len(data) / 1e6:5.2f} MB" + (f", {pages} pages" if pages else "")
            print(f"  {format:5} {language} {taken_s:15.2f} s {taken_s / reading_s:6.1f} x  {size}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure("demo-uwb, all", certify.run("demo-uwb", "all", bench="sim", out=folder / "demo"))
        dut, out = largest_dut(folder), folder / "largest"
        run = certify.run(dut, "all", bench="sim", purpose="design", out=out)
        measure("3 channels, 2 ports, 3 supplies", run)


if __name__ == "__main__":
    main()

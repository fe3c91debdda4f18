"""Listing 10,000 run folders over HTTP, against reading each of their records whole."""

import random
import tempfile
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import httpx

import certify
from certify.store.folder import RunFolder, record_bytes
from certify.web.access import Access
from certify.web.console import Console
from certify.web.server import serving

RUNS = 10_000


def fill(root: Path) -> list[Path]:
    """Each folder gets a record of its own, of a real run's size, a journal and a manifest."""
    demo = certify.run("demo-uwb", "spurious", bench="sim", out=root / "demo").record
    opening = RunFolder(root / "demo").journal.read_bytes().splitlines(keepends=True)[0]
    chance, paths = random.Random(0), []
    for number in range(RUNS):
        changes = {
            "started": demo.started - timedelta(hours=number),
            "verdict": chance.choice([certify.Verdict.PASS, certify.Verdict.FAIL]),
            "dut": demo.dut.model_copy(update={"name": f"Tag {chance.randrange(50)}"}),
        }
        folder = RunFolder(root / "runs" / f"run-{number}")
        folder.path.mkdir(parents=True)
        folder.result.write_bytes(record_bytes(demo.model_copy(update=changes)))
        folder.journal.write_bytes(opening)
        folder.manifest.touch()
        paths.append(folder.path)
    return paths


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """By the clock, and in processor time."""
    clock_s, processor_s = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - clock_s, time.process_time() - processor_s


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        paths = fill(Path(name))
        with (
            serving(Console(Path(name)), Access("token")) as port,
            httpx.Client(
                base_url=f"http://127.0.0.1:{port}",
                headers={"Authorization": "Bearer token"},
                trust_env=False,
                timeout=60,
            ) as client,
        ):

            def get(path: str) -> Callable[[], httpx.Response]:
                return lambda: client.get(path).raise_for_status()

            get("/sign-in")()
            times = {
                "History page, first after a start": timed(get("/runs")),
                "History page, again": timed(get("/runs")),
                "History page, filtered": timed(get("/runs?dut=Tag+7&verdict=FAIL")),
                "Every run in one API reply": timed(get(f"/api/runs?limit={RUNS}")),
            }
            assert len(get(f"/api/runs?limit={RUNS}")().json()["runs"]) == RUNS
        whole = timed(lambda: [certify.open_run(path).verdict for path in paths])
    print(f"{f'{RUNS:,} runs':36}{'clock':>9}{'processor':>11}{'/ whole':>9}")
    for title, (clock_s, processor_s) in (times | {"Every record read whole": whole}).items():
        print(f"{title:36}{clock_s:7.2f} s{processor_s:9.2f} s{processor_s / whole[1]:9.3f}")


if __name__ == "__main__":
    main()

"""`certify sim serve`: a simulated bench on loopback ports, and a bench file that reaches it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from certify.formats.config import parse_toml
from certify.formats.inputs import InputFiles
from certify.formats.loading import find_bench, find_dut, load_bench, load_dut
from certify.sim.server import serving
from certify.sim.simulator import Simulator


@dataclass(frozen=True)
class Rehearsal:
    simulator: Simulator
    resources: dict[str, str]
    bench_toml: str


@contextmanager
def serve_simulator(
    dut: str | Path,
    bench: str | Path = "sim",
    *,
    models: dict[str, str] | None = None,
    first_port: int = 0,
    seed: int = 0,
) -> Iterator[Rehearsal]:
    files = InputFiles()
    loaded = load_dut(files, find_dut(dut))
    simulator = Simulator.create(files, loaded, load_bench(files, find_bench(bench)), seed, models)
    with serving(simulator, first_port) as resources:
        data = parse_toml(files.files["bench"])
        data["visa"] = "@py"
        data.setdefault("simulation", {})["hands"] = resources["hands"]
        for role, entry in data["instruments"].items():
            entry["resource"] = resources.get(role, entry["resource"])
            entry.pop("driver", None)
        # The new file lies elsewhere, so the tables that it names need their full paths.
        tables = {
            key.removeprefix("bench/"): str(file.path.resolve())
            for key, file in files.files.items()
            if key.startswith("bench/")
        }
        yield Rehearsal(simulator, resources, tomli_w.dumps(_relocated(data, tables)))


def _relocated(value: Any, tables: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _relocated(each, tables) for key, each in value.items()}
    if isinstance(value, list):
        return [_relocated(each, tables) for each in value]
    return tables.get(value, value) if isinstance(value, str) else value

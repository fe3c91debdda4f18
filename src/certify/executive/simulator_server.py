"""`certify sim serve`: a simulated bench on loopback ports, and a bench file that reaches it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from certify.errors import InputError, suggestion
from certify.formats.config.loading import find_bench, find_dut, load_bench, load_dut
from certify.formats.config.validation import parse_toml
from certify.formats.inputs import InputFiles
from certify.model.bench import BenchFile
from certify.sim.faults import Fault, Injector
from certify.sim.server import serving
from certify.sim.simulator import Simulator


@dataclass(frozen=True)
class SimulatorServer:
    simulator: Simulator
    resources: dict[str, str]
    bench_toml: str
    # By role: how many messages came, and which faults struck.
    injectors: dict[str, Injector]


@contextmanager
def serve_simulator(
    dut: str | Path,
    bench: str | Path = "sim",
    *,
    models: dict[str, str] | None = None,
    first_port: int = 0,
    seed: int = 0,
    faults: Iterable[Fault] = (),
) -> Iterator[SimulatorServer]:
    files = InputFiles()
    loaded = load_dut(files, find_dut(dut))
    bench_file = load_bench(files, find_bench(bench))
    simulator = Simulator.create(files, loaded, bench_file, seed, models)
    injectors = _injectors(simulator, bench_file, list(faults))
    with serving(simulator, first_port, injectors) as resources:
        data = parse_toml(files.files["bench"])
        data["visa"] = "@py"
        data.setdefault("simulation", {})["hands"] = resources["hands"]
        data["simulation"].pop("dut", None)
        if loaded.dut.control and loaded.dut.control.protocol:
            data["simulation"]["dut"] = resources["dut"]
        for role, entry in data["instruments"].items():
            entry["resource"] = resources.get(role, entry["resource"])
            entry.pop("driver", None)
        # The new file lies elsewhere, so the tables that it names need their full paths.
        tables = {
            key.removeprefix("bench/"): str(file.path.resolve())
            for key, file in files.files.items()
            if key.startswith("bench/")
        }
        yield SimulatorServer(
            simulator, resources, tomli_w.dumps(_relocated(data, tables)), injectors
        )


def _injectors(simulator: Simulator, bench: BenchFile, faults: list[Fault]) -> dict[str, Injector]:
    for fault in faults:
        if fault.role not in simulator.twins:
            remedy = suggestion(fault.role, simulator.twins)
            raise InputError(f"The simulated bench has no '{fault.role}' for a fault. {remedy}")
    injectors = {
        role: Injector(twin, [fault for fault in faults if fault.role == role])
        for role, twin in simulator.twins.items()
    }
    for role in injectors.keys() & bench.instruments.keys():
        injectors[role].timeout_s = bench.instruments[role].timeout_s
    return injectors


def _relocated(value: Any, tables: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _relocated(each, tables) for key, each in value.items()}
    if isinstance(value, list):
        return [_relocated(each, tables) for each in value]
    return tables.get(value, value) if isinstance(value, str) else value

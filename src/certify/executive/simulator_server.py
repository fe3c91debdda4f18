"""`certify sim serve`: a simulated bench on loopback ports, and a bench file that reaches it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from certify.errors import InputError, suggestion
from certify.formats.config.loading import (
    find_bench,
    find_dut,
    load_bench,
    load_dut,
    with_names_replaced,
)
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
        tables = {name: str(file.path.resolve()) for name, file in files.named_by("bench").items()}
        bench_toml = tomli_w.dumps(with_names_replaced(data, tables))
        yield SimulatorServer(simulator, resources, bench_toml, injectors)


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

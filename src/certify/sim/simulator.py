"""A whole simulated bench: a twin for each instrument of a bench file, around one DUT."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import yaml

from certify.errors import InputError, suggestion
from certify.formats.config.loading import LoadedDut, table_context
from certify.formats.config.validation import validate
from certify.formats.inputs import InputFiles
from certify.model.bench import BY_OPERATOR, IN_PROCESS, BenchFile
from certify.resources import data_path
from certify.sim.scpi import SimulatedInstrument
from certify.sim.truth import Device, Simulate
from certify.sim.world import World

DEFINITIONS = data_path("sim", "instruments.yaml")


@cache
def _definitions() -> dict[str, Any]:
    devices: dict[str, Any] = {}
    for path in (DEFINITIONS, *sorted(data_path("sim", "instruments").glob("*.yaml"))):
        devices |= yaml.safe_load(path.read_text(encoding="utf-8"))["devices"]
    return devices


def models_for(role: str) -> list[str]:
    return [name for name, definition in _definitions().items() if definition["role"] == role]


def _twin(world: World, role: str, model: str) -> SimulatedInstrument:
    if model not in models_for(role):
        remedy = suggestion(model, models_for(role))
        raise InputError(f"The simulator has no {role} '{model}'. {remedy}")
    definition = _definitions()[model]
    module, _, name = definition["twin"].partition(":")
    dialogues = {each["q"]: each["r"] for each in definition["dialogues"]}
    twin: SimulatedInstrument = getattr(import_module(module), name)(world, dialogues)
    return twin


@dataclass(frozen=True)
class Simulator:
    world: World
    # By role; `hands` and `dut` too.
    twins: dict[str, SimulatedInstrument]

    @classmethod
    def create(
        cls,
        files: InputFiles,
        loaded: LoadedDut,
        bench: BenchFile,
        seed: int,
        models: dict[str, str] | None = None,
    ) -> "Simulator":
        """A role's model comes from `models`, its `SIM::` resource, or its `driver`."""
        context = table_context(files, "dut")
        truth = validate(Simulate, loaded.simulate, loaded.path, under="simulate", context=context)
        world = World.create(Device(loaded.dut, truth), bench, seed)
        control = loaded.dut.control
        chosen = {"hands": "hands", "dut": (control and control.protocol) or "dut"}
        for role, entry in bench.instruments.items():
            if entry.resource == BY_OPERATOR:
                continue
            if entry.resource.startswith(IN_PROCESS):
                chosen[role] = entry.resource.removeprefix(IN_PROCESS)
            elif role == "switch" and entry.driver is None:
                lines = (line.upper().lstrip(":") for path in bench.paths for line in path.switch)
                is_rc = any(line.startswith(("SET", "SP")) for line in lines)
                chosen[role] = "mini-circuits-rc" if is_rc else "scpi-switch"
            elif available := models_for(role):
                chosen[role] = entry.driver if entry.driver in available else available[0]
        chosen |= models or {}
        return cls(world, {role: _twin(world, role, model) for role, model in chosen.items()})

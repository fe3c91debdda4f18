"""A real driver on its simulated twin, in process or over TCP."""

from contextlib import contextmanager
from dataclasses import dataclass

import pytest

from certify.bench.rack import Rack, Wiring
from certify.formats.config.loading import load_bench, load_dut
from certify.formats.inputs import InputFiles
from certify.instruments.profiles import profiles_for
from certify.sim.scpi import SimulatedInstrument
from certify.sim.server import serving
from certify.sim.simulator import Simulator, models_for
from certify.sim.visa import VISA_LIBRARY, in_process
from certify.sim.world import World
from support import one_path_bench


@dataclass
class Rig:
    model: str
    rack: Rack
    driver: object
    twin: SimulatedInstrument
    world: World
    # Every command, since `prepare` ended.
    sent: list[str]
    abilities: dict

    def by_hand(self, *commands):
        """What somebody did at the front panel."""
        for command in commands:
            self.twin.handle(command)
        assert not self.twin.errors

    @property
    def settings(self):
        """`sent`, without the checks of the error queue."""
        return [command for command in self.sent if command != "SYST:ERR?"]


def every_driver(role):
    """Fixture parameters: each twin that is named as a profile, over each connection."""
    profiles = profiles_for(role)
    models = [model for model in models_for(role) if model in profiles]
    untested = {each.driver for each in profiles.values()} - {profiles[m].driver for m in models}
    assert not untested
    return [
        pytest.param((model, tcp), id=f"{model}-{'tcp' if tcp else 'in-process'}")
        for model in models
        for tcp in (False, True)
    ]


@contextmanager
def rigged(lab, role, model, tcp=False, *, dut=None, path=None, **entry):
    """The driver is found by the twin's identity, and prepared. `entry` holds bench-file keys."""
    data = one_path_bench(**(path or {}))
    data["instruments"][role] = {"resource": f"SIM::{model}", **entry}
    files = InputFiles()
    bench = load_bench(files, lab.bench(data))
    whole = Simulator.create(files, load_dut(files, dut or lab.dut()), bench, seed=0)
    simulator = Simulator(whole.world, {role: whole.twins[role]})
    sent = []

    def transcript(name, direction, text):
        if direction == ">":
            sent.append(text)

    with (serving if tcp else in_process)(simulator) as resources:
        rack = Rack(bench, Wiring("@py" if tcp else VISA_LIBRARY, dict(resources)), transcript)
        try:
            found = rack.identify(role)
            assert (found.profile, found.identity.simulated) == (model, True)
            abilities = found.abilities | found.driver.prepare()
            sent.clear()
            yield Rig(model, rack, found.driver, whole.twins[role], whole.world, sent, abilities)
        finally:
            rack.close()

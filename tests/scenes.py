"""One driver on its twin, with chosen signals at the far end of one path."""

from contextlib import contextmanager
from dataclasses import dataclass, field

from certify.bench.rack import Rack, Wiring
from certify.formats.config.loading import find_dut, load_bench, load_dut
from certify.formats.inputs import InputFiles
from certify.sim.server import serving
from certify.sim.simulator import Simulator
from certify.sim.visa import VISA_LIBRARY, in_process

LINKS = ("in-process", "tcp")


@dataclass
class Scene:
    role: str
    simulator: Simulator
    rack: Rack = None
    signals: list = field(default_factory=list)
    sent: list = field(default_factory=list)

    @property
    def twin(self):
        return self.simulator.twins[self.role]

    @property
    def driver(self):
        return self.rack.use(self.role, lambda driver: driver)

    @property
    def abilities(self):
        return self.rack.use(self.role, lambda _: self.rack.connected[self.role].abilities)

    def show(self, *signals):
        self.signals[:] = signals


@contextmanager
def scene(lab, role, model, link="in-process", timeout="2 s", **path):
    """The path is flat and lossless unless `path` says otherwise."""
    path = {"name": "p", "range": ["1 MHz", "170 GHz"], "loss": "0 dB", "instrument": role} | path
    instruments = {role: {"resource": f"SIM::{model}", "timeout": timeout}}
    files = InputFiles()
    bench = load_bench(files, lab.bench({"name": "b", "instruments": instruments, "paths": [path]}))
    made = Scene(role, Simulator.create(files, load_dut(files, find_dut("demo-uwb")), bench, 1))
    object.__setattr__(made.simulator.world.device, "emissions", lambda *_, **__: made.signals[:])
    connect, visa = (serving, "@py") if link == "tcp" else (in_process, VISA_LIBRARY)
    with connect(made.simulator) as resources:
        made.rack = Rack(bench, Wiring(visa, resources), lambda *line: made.sent.append(line[2]))
        try:
            yield made
        finally:
            made.rack.close()

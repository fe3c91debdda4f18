"""Offers simulated instruments in this process, as pyvisa-sim devices."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa_sim.devices import Device

from certify.sim.scpi import SimulatedInstrument
from certify.sim.simulator import DEFINITIONS, Simulator

VISA_LIBRARY = f"{DEFINITIONS}@sim"
# pyvisa shares one library among all who open it, so each bench needs addresses of its own.
_bench_numbers = itertools.count(1)


class _ComputingDevice(Device):  # type: ignore[misc]
    def __init__(self, role: str, twin: SimulatedInstrument) -> None:
        super().__init__(role, b"")
        self.add_eom("TCPIP INSTR", "\n", "\n")
        self.twin = twin
        self.output = bytearray()

    def write(self, data: bytes) -> None:
        for line in data.decode("latin-1").splitlines():
            self.output += self.twin.handle(line)


def _read_in_bulk(library: Any) -> None:
    """pyvisa-sim reads a byte at a time, which takes seconds for a trace, and has no clear."""

    def read(handle: int, count: int) -> tuple[bytes, StatusCode]:
        session = library.sessions[handle]
        output = session.device.output
        if not output:
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        status = StatusCode.success_max_count_read
        by_line = session.get_attribute(ResourceAttribute.termchar_enabled)[0]
        if by_line and (end := output.find(b"\n", 0, count)) >= 0:
            count, status = end + 1, StatusCode.success_termination_character_read
        data = bytes(output[:count])
        del output[:count]
        return data, status if output else StatusCode.success

    def clear(handle: int) -> StatusCode:
        library.sessions[handle].device.output.clear()
        return StatusCode.success

    library.read, library.clear = read, clear


@contextmanager
def in_process(simulator: Simulator) -> Iterator[dict[str, str]]:
    """Yields each role's resource name in `VISA_LIBRARY`."""
    manager = pyvisa.ResourceManager(VISA_LIBRARY)
    library: Any = manager.visalib
    _read_in_bulk(library)
    number = next(_bench_numbers)
    names = {role: f"TCPIP0::sim{number}-{role}::inst0::INSTR" for role in simulator.twins}
    for role, twin in simulator.twins.items():
        library.devices.add_device(names[role], _ComputingDevice(role, twin))
    try:
        yield names
    finally:
        for name in names.values():
            del library.devices._internal[name]

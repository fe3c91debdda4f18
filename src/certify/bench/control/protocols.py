"""Chooses the way to switch a DUT, and checks before a run that it can do all that is asked."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from certify.bench.control.command_line import PlainLines
from certify.bench.control.lines import commands_for, options_for, values_for
from certify.bench.control.port import DutPort
from certify.bench.control.protocol import USUAL_BAUD_RATE, DutProtocol
from certify.bench.control.qorvo_cli import QorvoCli
from certify.bench.control.stopping import every_stop
from certify.bench.control.ti_mmwave import TiMmwave
from certify.bench.control.uci import Uci
from certify.instruments.link import Transcript
from certify.instruments.transport import Transport, open_transport
from certify.model.bench import BenchFile
from certify.model.control import Control
from certify.model.dut import ALL_ANTENNAS, Dut
from certify.model.setup import Operation
from certify.model.variables import filled

_PROTOCOLS: dict[str | None, type[DutProtocol[Any]]] = {
    "uci": Uci,
    "qorvo-cli": QorvoCli,
    "ti-mmwave": TiMmwave,
    None: PlainLines,
}


def control_on(dut: Dut, bench: BenchFile) -> Control | None:
    """None where the operator switches it. A simulated run never reaches the real DUT."""
    if dut.control is None or bench.simulation is None:
        return dut.control
    if dut.control.protocol and bench.simulation.dut:
        return dut.control.model_copy(
            update={"resource": bench.simulation.dut, "stated_boot_s": 0.0}
        )
    return None


def protocol_for(
    dut: Dut, control: Control, visa: str = "", transcript: Transcript = lambda *_: None
) -> DutProtocol[Any]:
    """Nothing is opened until the first command."""

    def connect() -> Transport:
        usual = USUAL_BAUD_RATE if control.protocol else None
        baud_rate = (control.baud_rate or usual) if port.is_serial else None
        # To clear a serial port, VISA sends a break, which resets some boards.
        return open_transport(port.resource, visa, port.timeout_s, baud_rate, clear=False)

    port = DutPort(str(control.resource), connect, transcript, control.timeout_s)
    return _PROTOCOLS[control.protocol](dut, control, port)


def check_operations(dut: Dut, control: Control, operations: Iterable[Operation]) -> None:
    """Raises `ValueError`."""
    protocol = protocol_for(dut, control) if control.protocol else None
    seen: dict[object, Operation] = {}
    starts = dict.fromkeys(replace(x, mode=None) for x in operations if x.state != "off")
    for operation in (*every_stop(dut).values(), *starts):
        if protocol is None:
            options_for(dut, operation)
            for line in commands_for(dut, operation):
                filled(line, values_for(dut, operation))
            continue
        script = tuple(protocol.script(operation))
        is_shared = operation.state == "receive" and protocol.receives_on_every_port
        if operation.state != "off" and not is_shared and operation.port != ALL_ANTENNAS:
            _check_distinct(
                dut, seen.setdefault((operation.procedure, script), operation), operation
            )
        mode = dut.modes.get(operation.procedure)
        unmodulated = operation.procedure == "frequency" and dut.can_stop_modulation
        if unmodulated and not (mode and (mode.config or mode.transmit)):
            raise ValueError(
                "the protocol does not know how to stop the modulation. Give the commands under "
                "[modes.frequency], or remove 'can_stop_modulation'."
            )


def _check_distinct(dut: Dut, one: Operation, other: Operation) -> None:
    """Or else one port or channel would be measured twice, and the other never."""
    if one.channel_hz != other.channel_hz:
        raise ValueError(
            "the commands are the same for two channels. Give each its own DUT file and .cfg file."
        )
    if one.port != other.port and not (dut.ports and dut.ports_transmit_together):
        raise ValueError(
            f"the commands are the same for '{one.port}' and '{other.port}'. Choose the antenna "
            f"with {{port}} in the '{one.state}' lines."
        )

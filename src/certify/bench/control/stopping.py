"""Gives the `off` lines the port and the channel that they have to stop."""

from collections.abc import Callable, Iterable

from certify.bench.control.lines import commands_for, values_for
from certify.errors import CertifyError, LinkError
from certify.model.dut import ALL_ANTENNAS, Dut
from certify.model.setup import Operation
from certify.model.variables import filled

# By the lines that they send, so that none is sent twice.
Stops = dict[tuple[str, ...], Operation]
Send = Callable[[Operation], None]


def _stops(dut: Dut, channels_hz: Iterable[float], ports: Iterable[str | None]) -> Stops:
    ports, stops = tuple(ports), Stops()
    for off in (Operation("off", each, port) for each in channels_hz for port in ports):
        values = values_for(dut, off)
        stops.setdefault(tuple(filled(line, values) for line in commands_for(dut, off)), off)
    return stops


def every_stop(dut: Dut) -> Stops:
    antennas = (*dut.antennas, ALL_ANTENNAS) if dut.antennas else (None,)
    return _stops(dut, dut.channels_hz, dut.ports or antennas)


def _stops_of(dut: Dut, operation: Operation) -> Stops:
    channels_hz = [operation.channel_hz] if operation.channel_hz else dut.channels_hz
    on_all = dut.ports and (dut.ports_transmit_together or not operation.port)
    return _stops(dut, channels_hz, dut.ports if on_all else [operation.port])


class SwitchedOn:
    """Remembers what may be on. Until the first `off`, anything may be: a killed run leaves it."""

    def __init__(self, dut: Dut) -> None:
        self._dut = dut
        self._due = every_stop(dut)

    def switch(self, operation: Operation, send: Send) -> None:
        if operation.state == "off":
            # Whoever stops a stopped DUT doubts its state, as after a change of its supply.
            self._due = self._due or every_stop(self._dut)
            self._stop(list(self._due), send)
            return
        own = _stops_of(self._dut, operation)
        # A DUT that stops each port by itself would go on sending on the one before.
        self._stop([lines for lines in self._due if lines not in own], send)
        # Before it is sent, since a command that fails may still have started the DUT.
        self._due = own
        send(operation)

    def _stop(self, stops: list[tuple[str, ...]], send: Send) -> None:
        failures = []
        for lines in stops:
            try:
                send(self._due[lines])
            except LinkError:
                raise
            except CertifyError as failure:
                # The port that is on may come after the one that failed.
                failures.append(failure)
            else:
                del self._due[lines]
        if failures:
            raise failures[0]

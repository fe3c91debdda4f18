"""Offers simulated instruments on loopback TCP ports, one each, as raw SCPI sockets."""

import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from certify.errors import InputError
from certify.sim.scpi import SimulatedInstrument
from certify.sim.simulator import Simulator

HOST = "127.0.0.1"
_MAX_LINE_BYTES = 65_536


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    server: "_Port"

    def handle(self) -> None:
        with suppress(OSError):
            while line := self.rfile.readline(_MAX_LINE_BYTES):
                if reply := self.server.twin.handle(line.decode("latin-1")):
                    self.wfile.write(reply)


class _Port(socketserver.ThreadingTCPServer):
    daemon_threads = True
    # On Windows this option would let two servers share a port.
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")

    def __init__(self, port: int, twin: SimulatedInstrument) -> None:
        super().__init__((HOST, port), _Session)
        self.twin = twin


@contextmanager
def serving(simulator: Simulator, first_port: int = 0) -> Iterator[dict[str, str]]:
    """Yields each role's resource name. Ports count up from `first_port`; 0 takes free ones."""
    resources = {}
    roles = sorted(simulator.twins, key=lambda role: (role != "analyzer", role != "dut"))
    with ExitStack() as stack:
        for offset, role in enumerate(roles):
            port = first_port + offset if first_port else 0
            try:
                server = stack.enter_context(_Port(port, simulator.twins[role]))
            except (OSError, OverflowError) as error:
                raise InputError(
                    f"Port {port} cannot be opened for the simulated {role}: {error}. "
                    "Choose others with --port, or any free ones with --port 0."
                ) from None
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(server.shutdown)
            resources[role] = f"TCPIP::{HOST}::{server.server_address[1]}::SOCKET"
        yield resources

"""Offers simulated instruments on loopback TCP ports, one each, as raw sockets."""

import socket
import socketserver
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from certify.errors import InputError
from certify.sim.faults import Injector, Line
from certify.sim.simulator import Simulator

HOST = "127.0.0.1"
_PIECE_S = 2e-4


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    server: "_Port"

    def handle(self) -> None:
        port, twin = self.server, self.server.injector.twin
        twin.say_unasked = self._send
        line, port.next_line, held = port.next_line, "open", b""
        with suppress(OSError):
            self._send(twin.greeting)
            while line != "closed" and (message := twin.read_message(self.rfile)):
                if line == "deaf":
                    continue
                delivery = port.injector.deliver(message.decode("latin-1"))
                if delivery.next_line != "open":
                    port.next_line = delivery.next_line
                if delivery.delay_s:
                    time.sleep(delivery.delay_s)
                self._send(held + delivery.now)
                line, held = delivery.line, delivery.later

    def _send(self, data: bytes) -> None:
        # Within its beginning and within its end, which is where a reader goes wrong.
        is_cut = self.server.injector.twin.in_pieces and len(data) > 4
        with suppress(OSError):
            for number, piece in enumerate(
                (data[:3], data[3:-1], data[-1:]) if is_cut else (data,)
            ):
                if number:
                    time.sleep(_PIECE_S)
                if piece:
                    self.wfile.write(piece)


class _Port(socketserver.ThreadingTCPServer):
    daemon_threads = True
    # On Windows this option would let two servers share a port.
    allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")

    def __init__(self, port: int, injector: Injector) -> None:
        super().__init__((HOST, port), _Session)
        self.injector = injector
        self.next_line: Line = "open"


@contextmanager
def serving(
    simulator: Simulator, first_port: int = 0, injectors: Mapping[str, Injector] | None = None
) -> Iterator[dict[str, str]]:
    """Yields each role's resource name. Ports count up from `first_port`; 0 takes free ones."""
    resources = {}
    roles = sorted(simulator.twins, key=lambda role: (role != "analyzer", role != "dut"))
    with ExitStack() as stack:
        for offset, role in enumerate(roles):
            port = first_port + offset if first_port else 0
            injector = (injectors or {}).get(role) or Injector(simulator.twins[role])
            try:
                server = stack.enter_context(_Port(port, injector))
            except (OSError, OverflowError) as error:
                raise InputError(
                    f"Port {port} cannot be opened for the simulated {role}: {error}. "
                    "Choose others with --port, or any free ones with --port 0."
                ) from None
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(server.shutdown)
            resources[role] = f"TCPIP::{HOST}::{server.server_address[1]}::SOCKET"
        yield resources

"""The far end of a DUT's control port: a recorded dialogue, or a simulated device."""

import socket
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field

from certify.bench.control.protocols import protocol_for
from certify.executive.simulator_server import serve_simulator
from certify.formats.config.loading import load_dut
from certify.formats.inputs import InputFiles
from certify.model.setup import Operation
from support import BURSTS, TAG, one_path_bench

CHANNEL_9 = Operation("transmit", 7987.2e6, "ANT1", "spurious")
RECEIVING = Operation("receive", 7987.2e6, "ANT1", "receiver")
OFF = Operation()
QUICK = {"resource": "TCPIP::127.0.0.1::1::SOCKET", "settle": "0 ms", "timeout": "5 s"}
IMPATIENT = {"timeout": "0.2 s"}


def tag(protocol, **control):
    return TAG | {"burst": BURSTS, "control": QUICK | {"protocol": protocol} | control}


@dataclass
class Dialogue:
    """Answers only while it is sent exactly what was recorded, and in pieces of `piece` bytes."""

    turns: list[tuple[bytes, bytes]]
    piece: int = 4096
    heard: bytes = b""
    resource: str = ""
    line: socket.socket | None = field(default=None, repr=False)

    @property
    def expected(self):
        return b"".join(asked for asked, _ in self.turns)

    def serve(self, server):
        with suppress(OSError), server.accept()[0] as self.line:
            self.line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            due = b""
            for asked, answer in self.turns:
                due += asked
                while len(self.heard) < len(due) and (data := self.line.recv(4096)):
                    self.heard += data
                if not self.heard.startswith(due):
                    break
                for at in range(0, len(answer), self.piece):
                    self.line.sendall(answer[at : at + self.piece])
                    time.sleep(2e-4)
            while data := self.line.recv(4096):
                self.heard += data


@contextmanager
def recorded(turns, piece=4096):
    with socket.create_server(("127.0.0.1", 0)) as server:
        peer = Dialogue(
            turns, piece, resource=f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"
        )
        thread = threading.Thread(target=peer.serve, args=(server,), daemon=True)
        thread.start()
        yield peer
        thread.join(5)


@contextmanager
def driver(dut_file, resource):
    dut = load_dut(InputFiles(), dut_file).dut
    protocol = protocol_for(dut, dut.control.model_copy(update={"resource": resource}), "@py")
    with closing(protocol.port):
        yield protocol


@contextmanager
def replaying(dut_file, turns, piece=4096):
    """At the end, the driver must have sent all that was recorded, and no more."""
    with recorded(turns, piece) as peer, driver(dut_file, peer.resource) as protocol:
        yield protocol, peer
    assert peer.heard == peer.expected


@contextmanager
def simulated(lab, dut_file):
    """Yields the driver and the simulated device."""
    with (
        serve_simulator(dut_file, lab.bench(one_path_bench())) as served,
        driver(dut_file, served.resources["dut"]) as protocol,
    ):
        yield protocol, served.simulator.twins["dut"]

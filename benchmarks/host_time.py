"""The host's own time: certify's link beside stock pyvisa-py and a raw socket, on loopback.

Run: python benchmarks/host_time.py
Exits with 1 if a target is missed.
"""

import multiprocessing
import socket
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np
import pyvisa
from child import cost_of

from certify.instruments.link import Link
from certify.instruments.scpi import ScpiDriver, number
from certify.instruments.transport import open_transport

HOST, POINTS = "127.0.0.1", 100_001
TRACES = {
    "noise": np.random.default_rng(0).normal(-90, 3, POINTS).astype("<f4"),
    "no 0x0A": np.full(POINTS, -90, "<f4"),
    "rich in 0x0A": np.frombuffer(b"\x0a\x0a\xb4\xc2" * POINTS, "<f4"),
}
QUERIES = {name: f"TRAC? TRACE{place}" for place, name in enumerate(TRACES, start=1)}


def serve(listener: socket.socket) -> None:
    """An instrument that takes no time of its own, for one client after another."""
    replies = {b"SYST:ERR?": b'0,"No error"\n', b"FREQ:CENT?": b"1000000000\n"}
    for name, trace in TRACES.items():
        replies[QUERIES[name].encode()] = b"#6%d%b\n" % (trace.nbytes, trace.tobytes())
    while True:
        connection, _ = listener.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection, connection.makefile("rb") as lines:
            for line in lines:
                connection.sendall(replies.get(line.strip(), b""))


def median_s(work: Callable[[], object], repeats: int = 31) -> float:
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started)
    return statistics.median(times_s)


def timed(setting: Callable[[], float], trace: Callable[[str], np.ndarray]) -> list[float]:
    assert setting() == 1e9
    assert all(np.array_equal(trace(QUERIES[name]), TRACES[name]) for name in TRACES)
    return [median_s(setting), *(median_s(partial(trace, each)) for each in QUERIES.values())]


def stock(resource: str) -> list[float]:
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(resource, read_termination="\n", write_termination="\n") as visa:

        def setting() -> float:
            visa.write("FREQ:CENT 1000000000")
            visa.query("SYST:ERR?")
            return float(visa.query("FREQ:CENT?"))

        return timed(setting, partial(visa.query_binary_values, container=np.array))


class Analyzer(ScpiDriver):
    center_hz = number("FREQ:CENT", "Centre frequency.")


def ours(resource: str) -> list[float]:
    with closing(Link("analyzer", resource, lambda: open_transport(resource, "@py", 5))) as link:
        driver = Analyzer(link, None)

        def setting() -> float:
            driver.center_hz = 1e9
            return driver.read_number("center_hz")

        return timed(setting, lambda query: np.frombuffer(link.query_block(query), "<f4"))


def raw(port: int) -> list[float]:
    with socket.create_connection((HOST, port)) as connection, connection.makefile("rb") as replies:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def setting() -> float:
            connection.sendall(b"FREQ:CENT 1000000000\nSYST:ERR?\n")
            replies.readline()
            connection.sendall(b"FREQ:CENT?\n")
            return float(replies.readline())

        def trace(query: str) -> np.ndarray:
            connection.sendall(f"{query}\n".encode())
            return np.frombuffer(replies.read(4 * POINTS + 9), "<f4", POINTS, offset=8)

        return timed(setting, trace)


def main() -> int:
    with socket.create_server((HOST, 0)) as listener:
        port = listener.getsockname()[1]
        server = multiprocessing.Process(target=serve, args=(listener,), daemon=True)
        server.start()
        resource = f"TCPIP::{HOST}::{port}::SOCKET"
        columns = stock(resource), ours(resource), raw(port)
        server.terminate()
    targets = {"Setting, error check, read-back": 50, **{f"Trace, {name}": 5 for name in TRACES}}
    print(f"{'Median, ms':33}    stock  certify      raw  stock / certify")
    met = []
    for (name, target), *times_s in zip(targets.items(), *columns, strict=True):
        faster = times_s[0] / times_s[1]
        cells = "".join(f"{each * 1e3:9.2f}" for each in times_s)
        print(f"{name:33}{cells}{faster:10.0f} (target {target})")
        met.append(faster >= target)
    help_s, import_s = (
        min(cost_of(*arguments).processor_s for _ in range(3))
        for arguments in (("-m", "certify", "--help"), ("-c", "import pymeasure.experiment"))
    )
    print(
        f"certify --help {help_s:.2f} s, import pymeasure.experiment {import_s:.2f} s of processor "
        f"time: {help_s / import_s:.2f} (target 0.5)"
    )
    return int(not all(met) or help_s > import_s / 2)


if __name__ == "__main__":
    sys.exit(main())

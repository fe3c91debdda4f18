import contextlib
import json
import shutil
import ssl
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest
import tomli_w

import certify
from certify.executive.simulator_server import serve_simulator
from certify.web.access import Access
from certify.web.console import Console
from certify.web.server import serving
from support import TAG, one_path_bench

TOKEN = "token-of-this-test"
# Unused over plain HTTP, but httpx would load every root certificate for each client.
_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
DEMO = {"dut": "demo-uwb", "procedures": ["spurious"], "bench": "sim"}


@dataclass
class Server:
    """A real server on a loopback port, with one client that has the token and one without."""

    url: str
    api: httpx.Client
    stranger: httpx.Client
    token: str = TOKEN

    def post_run(self, **changes):
        return self.api.post("/api/runs", json=DEMO | changes)

    def start(self, **changes):
        response = self.post_run(**changes)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def status(self, run_id):
        return self.api.get(f"/api/runs/{run_id}").json()

    def post(self, run_id, action, **body):
        return self.api.post(f"/api/runs/{run_id}/{action}", json=body or None)

    def page(self, path, **query):
        return self.api.get(path, params=query, headers={"Accept": "text/html"})

    def wait(self, run_id, *states):
        for _ in range(3000):
            if (status := self.status(run_id))["state"] in states:
                return status
            time.sleep(0.04)
        pytest.fail(f"Never {states}: {status}")

    def events(self, run_id, **headers):
        with self.api.stream("GET", f"/api/runs/{run_id}/events", headers=headers) as stream:
            for line in stream.iter_lines():
                if line.startswith("data:"):
                    yield json.loads(line.removeprefix("data:"))


@contextlib.contextmanager
def _served():
    with serving(Console(Path()), Access(TOKEN)) as port:
        url = f"http://127.0.0.1:{port}"
        options = {"base_url": url, "trust_env": False, "timeout": 120, "verify": _TLS}
        with (
            httpx.Client(headers={"Authorization": f"Bearer {TOKEN}"}, **options) as api,
            httpx.Client(**options) as stranger,
        ):
            yield Server(url, api, stranger)


@pytest.fixture
def served(monkeypatch):
    monkeypatch.setattr("certify.web.job._LONGEST_PAUSE_S", 0)
    return _served


@pytest.fixture
def server(served):
    with served() as server:
        yield server


@pytest.fixture
def write():
    def write(path, data):
        Path(path).parent.mkdir(exist_ok=True)
        Path(path).write_text(tomli_w.dumps(data), encoding="utf-8")

    return write


@pytest.fixture
def by_hand(write):
    """The DUT `tag` and the bench `bench`, whose instruments take them for real: nobody switches
    the DUT unless the test does. Gives the function that does what a prompt asks."""
    write("duts/tag.toml", TAG)
    write("scene.toml", one_path_bench(noise="-165 dBm/Hz"))
    with serve_simulator("duts/tag.toml", "scene.toml") as rehearsal:
        bench = tomllib.loads(rehearsal.bench_toml)
        del bench["simulation"]
        write("bench.toml", bench)
        hands = rehearsal.simulator.twins["hands"]
        hands.do("cable", path="direct", port="ANT1")
        yield lambda prompt: hands.do(prompt["action"], **prompt["values"])


@pytest.fixture(scope="session")
def _demo_runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo-runs")
    for name, dut in (("clean", "demo-uwb"), ("spur", "demo-uwb-spur")):
        certify.run(dut, "spurious", bench="sim", out=folder / name)
    return folder


@pytest.fixture
def runs(_demo_runs):
    """runs/clean passed and runs/spur failed, as if from the command line."""
    return shutil.copytree(_demo_runs, Path("runs"))

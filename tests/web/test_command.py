import os
import signal
import socket
import subprocess
import sys

import httpx
import pytest

from certify.executive.resuming import run_state
from support import command


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send one process a signal")
def test_serve_prints_a_token_and_stops_its_run_on_the_way_out(monkeypatch):
    monkeypatch.delenv("CERTIFY_TOKEN", raising=False)
    arguments = [sys.executable, "-m", "certify", "serve", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(arguments, **pipes) as process:
        try:
            url, token = process.stdout.readline().split()[1].split("/sign-in#")
            assert url.startswith("http://127.0.0.1:")
            headers = {"Authorization": f"Bearer {token}"}
            with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=120) as api:
                request = {"dut": "demo-uwb", "procedures": ["spurious"], "rehearse": True}
                run_id = api.post("/api/runs", json=request).json()["id"]
                with api.stream("GET", f"/api/runs/{run_id}/events") as stream:
                    lines = stream.iter_lines()
                    assert "event: prompt" in lines
                    process.send_signal(signal.SIGTERM)
                    assert "event: ended" in lines
            _, said = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    assert f"{run_id} can be resumed." in said and "Traceback" not in said
    assert run_state(f"runs/{run_id}") == "interrupted"


def test_a_port_that_is_taken_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        stopped = command("serve", "--port", taken.getsockname()[1])
    assert stopped.status == 2
    assert "--port" in stopped.err


@pytest.mark.parametrize(("token", "host"), [("short", "192.0.2.1"), ("合言葉", "127.0.0.1")])
def test_an_unfit_token_is_refused(monkeypatch, token, host):
    monkeypatch.setattr("certify.web.server.serving", lambda *_: pytest.fail("It was served."))
    monkeypatch.setenv("CERTIFY_TOKEN", token)
    stopped = command("serve", "--host", host)
    assert stopped.status == 2
    assert "$CERTIFY_TOKEN" in stopped.err

import doctest
import re
import shlex
from pathlib import Path

from support import command

MANUAL = (Path(__file__).parents[2] / "docs" / "automation.md").read_text(encoding="utf-8")


def blocks(heading):
    section = MANUAL.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)


def assert_prints(code, expected, capsys):
    exec(code, {})
    printed = capsys.readouterr().out
    assert doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS), printed


def test_the_ci_example(lab):
    (script,) = blocks("Command line and CI")
    for line in script.splitlines():
        assert command(*shlex.split(line)[1:]).status == 0, line
    assert "<testsuite" in Path("junit.xml").read_text(encoding="utf-8")


def test_the_python_example(lab, capsys):
    assert_prints(*blocks("Python"), capsys)


def http_example(server, monkeypatch, do_task):
    """The example's code and its output, with somebody who does each task and presses Enter."""

    def operator(text):
        (run,) = server.api.get("/api/runs", params={"state": "waiting"}).json()["runs"]
        assert run["prompt"]["text"] in text
        do_task(run["prompt"])

    monkeypatch.setenv("CERTIFY_TOKEN", server.token)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr("builtins.input", operator)
    code, expected = blocks("HTTP")
    code, addresses = re.subn(r"http://[^\"]+", server.url, code)
    assert addresses == 1
    return code, expected


def test_the_http_example(server, lab, capsys, monkeypatch):
    tasks = []
    assert_prints(*http_example(server, monkeypatch, tasks.append), capsys)
    assert {task["action"] for task in tasks} == {"cable"}
    assert Path("report.pdf").read_bytes().startswith(b"%PDF")


def test_the_http_example_on_a_bench_that_needs_an_operator(
    server, by_hand, lab, capsys, monkeypatch
):
    code, expected = http_example(server, monkeypatch, by_hand)
    own = {"dut": "tag", "bench": "bench", "purpose": "precompliance", "band": "10.6-10.7GHz"}
    code = re.sub("request = .*", f"request = {own}", code)
    assert_prints(code, f"{expected}Stop the DUT's transmitter...\n", capsys)


def test_the_manual_lists_the_routes_that_the_server_describes(server):
    paths = server.stranger.get("/openapi.json").json()["paths"]
    routes = {f"{verb.upper()} {at.format(run_id='ID')}" for at in paths for verb in paths[at]}
    assert set(re.findall(r"`((?:GET|POST) /\S+)`", MANUAL)) == routes

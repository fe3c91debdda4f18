import json
import shutil
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

import certify
from certify.web import views
from certify.web.history import History


def listed(server, **filters):
    reply = server.api.get("/api/runs", params=filters).json()
    return {each["id"]: each["state"] for each in reply["runs"]}


def test_runs_are_filtered_and_paged_the_newest_first(server, runs):
    clean, spur = (certify.open_run(runs / name).record.started for name in ("clean", "spur"))
    for filters, expected in (
        ({}, ["spur", "clean"]),
        ({"verdict": "FAIL"}, ["spur"]),
        ({"dut": "WITH A SPUR"}, ["spur"]),
        ({"standard": "jp-uwb-outdoor", "verdict": "PASS"}, ["clean"]),
        ({"standard": "jp-uwb"}, []),
        ({"since": clean.date(), "until": spur.date()}, ["spur", "clean"]),
        ({"since": spur.date() + timedelta(1)}, []),
        ({"until": clean.date() - timedelta(1)}, []),
        ({"limit": 1, "offset": 1}, ["clean"]),
    ):
        assert list(listed(server, **filters)) == expected, filters
    page = server.page("/runs", verdict="FAIL", since="", dut="").text
    assert "/runs/spur" in page and "/runs/clean" not in page
    assert "offset=1" in server.page("/runs", limit=1).text
    assert server.page("/runs", since="yesterday").status_code == 422


def test_the_folders_are_the_only_truth(server, runs):
    assert server.status("clean")["verdict"] == "PASS"
    shutil.rmtree(runs / "clean")
    assert list(listed(server)) == ["spur"]
    assert server.page("/runs/clean").status_code == 404
    (runs / "spur").rename(runs / "clean")
    assert server.status("clean")["verdict"] == "FAIL"
    shutil.rmtree(runs)
    assert "no runs yet" in server.page("/runs").text


def test_history_survives_damaged_and_half_written_folders(server, runs):
    whole = (runs / "clean" / "result.json").read_bytes()
    gone = {"result.json": None, "manifest.sha256": None}
    damage = {
        "cut": ({"result.json": whole[:-100]}, "damaged"),
        "empty": ({"result.json": b""}, "damaged"),
        "foreign": ({"result.json": b'{"verdict": "PASS"}'}, "damaged"),
        "list": ({"result.json": b"[1, 2]", "journal.jsonl": b"[]\n"}, "damaged"),
        "torn": (gone | {"journal.jsonl": b'{"n": 1, "ki'}, "damaged"),
        "killed": (gone, "interrupted"),
        "no-plots": ({"figures.json": b"{"}, "finished"),
        "reformatted": ({"result.json": json.dumps(json.loads(whole)).encode()}, "finished"),
    }
    for name, (files, _) in damage.items():
        shutil.copytree(runs / "clean", runs / name, ignore=shutil.ignore_patterns("traces"))
        for file, data in files.items():
            path = runs / name / file
            path.unlink() if data is None else path.write_bytes(data)
    (runs / "not-a-run").mkdir()
    (runs / "notes.txt").write_bytes(b"")

    states = {name: state for name, (_, state) in damage.items()}
    assert listed(server) == states | {"clean": "finished", "spur": "finished"}
    assert listed(server, verdict="PASS").keys() == {"clean", "no-plots", "reformatted"}
    assert server.status("killed")["dut"] == "Demo UWB tag"
    assert server.page("/runs").status_code == 200
    for name, state in states.items():
        assert server.page(f"/runs/{name}").status_code == 200, name
        if state != "finished":
            assert server.api.get(f"/api/runs/{name}/result").status_code in (409, 422), name
            assert server.page("/compare", run=["clean", name]).status_code in (409, 422), name
    for name in ("list", "torn"):
        assert server.post(name, "resume").status_code == 422, name


def test_damage_in_the_middle_of_a_record_shows_on_the_runs_page(server, runs):
    result = runs / "clean" / "result.json"
    result.write_bytes(result.read_bytes().replace(b'"results": [', b'"results": [[', 1))
    page = server.page("/runs/clean").text
    assert "result.json: damaged" in page and "PASS" not in page


def test_a_record_that_is_cut_short_anywhere_has_no_verdict(runs):
    result = runs / "clean" / "result.json"
    whole = result.read_bytes()

    @given(st.integers(0, len(whole) - 1))
    def check(length):
        result.write_bytes(whole[:length])
        assert History(runs).find("clean").verdict is None

    check()


def test_a_run_of_another_program_is_shown_but_left_alone(server, by_hand, lab):
    def look(prompt):
        assert listed(server) == {"cli": "running"}
        assert "Another program" in server.page("/runs/cli").text
        assert [server.post("cli", each).status_code for each in ("cancel", "resume")] == [409, 409]
        refused = server.wait(server.start(dut="tag", bench="bench"), "cancelled")
        assert "in use by" in refused["error"]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        certify.run("tag", "spurious", out="runs/cli", on_prompt=look)
    assert listed(server) == {"cli": "interrupted"}


def test_two_runs_are_compared_row_by_row_and_trace_on_trace(server, runs):
    assert views.tightest(certify.open_run(runs / "spur").results).verdict == "FAIL"
    page = server.page("/compare", run=["spur", "clean"]).text
    assert page.index("/runs/clean") < page.index("/runs/spur")
    # The two demos differ by one line, at 10.65 GHz, where the first shows only noise.
    worse = [row for row in page.split("<tr") if "worse" in row]
    assert len(worse) == 2 and "10.6–10.7 GHz" in worse[0]
    for row in worse:
        assert "*−" in row and row.index("≥ +") < row.index("≤ −")
    plot = json.loads(page.split("data-plot='")[1].split("'")[0])
    drawn = {(line["style"], line["run"]) for line in plot["series"]}
    assert {("trace", "A"), ("trace", "B"), ("limit", ""), ("failure", "B")} <= drawn
    assert ("failure", "A") not in drawn
    assert server.page("/compare", run="clean").status_code == 422

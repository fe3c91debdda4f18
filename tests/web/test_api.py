import json
import re
import shutil
import tomllib
from pathlib import Path

import pytest

import certify
from certify.resources import bundled
from certify.store.journal import now
from support import TAG, bundled_toml, command, one_path_bench, sim_bench

# Enough for a test of what happens around a run. It needs a cabling of its own.
ONE_BAND = "10.6GHz-10.7GHz"


def test_a_run_is_started_followed_and_fetched(server):
    started = server.post_run(dut="demo-uwb-spur", operator="Night shift", temperature_c=23)
    run_id = started.json()["id"]
    assert started.headers["Location"] == f"/api/runs/{run_id}"
    events = list(server.events(run_id))
    names = [event["event"] for event in events]
    assert (names[0], names[-1]) == ("run_started", "ended")
    assert names.count("step_finished") == events[0]["steps"]
    assert (events[-1]["state"], events[-1]["verdict"]) == ("finished", "FAIL")
    assert list(server.events(run_id, **{"Last-Event-ID": "5"})) == events[5:]

    result = server.api.get(f"/api/runs/{run_id}/result").json()
    assert result == json.loads(Path("runs", run_id, "result.json").read_bytes())
    assert (result["options"]["operator"], result["options"]["temperature_c"]) == (
        "Night shift",
        23,
    )
    (failure,) = [row for row in result["results"] if row["verdict"] == "FAIL"]
    assert failure["frequency_hz"] == pytest.approx(10.65e9, abs=1e6)
    assert server.api.get(f"/api/runs/{run_id}/figures").json()[0]["series"]
    for action in ("cancel", "resume"):
        assert server.post(run_id, action).status_code == 409


@pytest.mark.parametrize(
    ("name", "media_type", "sign"),
    [
        ("html", "text/html", b'lang="ja"'),
        ("pdf", "application/pdf", b"%PDF"),
        ("junit", "application/xml", b"<failure"),
        ("csv", "text/csv", b"spurious"),
        ("xlsx", "application/vnd.openxmlformats", b"xl/workbook.xml"),
    ],
)
def test_a_report_is_served_and_leaves_the_folder_alone(server, runs, name, media_type, sign):
    before = sorted(runs.rglob("*"))
    reply = server.api.get("/api/runs/spur/report", params={"format": name, "lang": "ja"})
    assert reply.headers["Content-Type"].startswith(media_type)
    assert sign in reply.content
    assert sorted(runs.rglob("*")) == before


def test_the_catalogue_follows_the_folders_and_survives_a_broken_file(server, write):
    write("duts/tag.toml", TAG)
    write("duts/broken.toml", TAG | {"supply": 3.3})
    write("benches/chamber.toml", one_path_bench())
    write("benches/sim.toml", one_path_bench() | {"name": "Impostor"})
    duts = {each["id"]: each for each in server.api.get("/api/duts").json()}
    assert duts.keys() == {"tag", "broken", *bundled("sim", "duts")}
    assert "spurious" in duts["tag"]["procedures"]
    assert "supply" in duts["broken"]["error"]
    benches = {each["id"]: each["name"] for each in server.api.get("/api/benches").json()}
    assert benches == {"chamber": "One path", "sim": bundled_toml("sim", "bench.toml")["name"]}
    assert "broken.toml: supply" in server.page("/", dut="broken").text


def test_the_default_bench_is_the_command_lines(server, write, monkeypatch):
    def plan(dut):
        return server.api.post("/api/plan", json={"dut": dut, "procedures": ["spurious"]}).json()

    write("duts/tag.toml", TAG)
    assert "No bench" in plan("tag")["detail"]
    assert plan("demo-uwb")["recablings"] > 0
    write("bench.toml", one_path_bench())
    assert plan("tag")["recablings"] == 0
    write("other/rack.toml", sim_bench())
    monkeypatch.setenv("CERTIFY_BENCH", "other/rack.toml")
    assert plan("tag")["recablings"] > 0
    monkeypatch.setenv("CERTIFY_BENCH", "sim-switch")
    assert plan("tag")["steps"]


def test_a_bad_request_is_told_what_is_wrong(server, by_hand):
    for change, remedy in (
        ({"procedures": ["spurios"]}, "Did you mean 'spurious'?"),
        ({"procedure": ["spurious"]}, "Did you mean 'procedures'?"),
        ({"procedures": []}, "procedures"),
        ({"humidity_percent": 101}, "humidity_percent"),
        ({"serial": "0" * 201}, "serial"),
        ({"band": "10.6GHz"}, "band"),
        ({"standard": "scene.toml"}, "no standard 'scene.toml'"),
        ({"dut": "tag", "bench": "bench", "unattended": True}, "needs a person"),
        ({"dut": "tag", "bench": "bench", "rehearse": True}, "needs a simulated bench"),
    ):
        reply = server.post_run(**change)
        assert reply.status_code == 422
        assert remedy in reply.json()["detail"]
    as_json = {"Content-Type": "application/json"}
    for body in (b"{", b"[]", b"\xff", b'{"\\ud800": 1}', b"[" * 9000):
        assert server.api.post("/api/runs", content=body, headers=as_json).status_code in (400, 422)
    assert "Content-Type" in server.api.post("/api/runs", data={"dut": "tag"}).json()["detail"]
    assert not Path("runs").exists()


def test_a_person_answers_prompts_and_is_told_to_switch_off(server, by_hand, lab):
    run_id = server.start(dut="tag", bench="bench", purpose="precompliance", band=ONE_BAND)
    prompt = server.wait(run_id, "waiting")["prompt"]
    assert prompt["action"] == "switch" and "the DUT" in prompt["text"]
    assert server.post(run_id, "answer", prompt="another").status_code == 409
    assert server.api.get(f"/api/runs/{run_id}/result").status_code == 409
    for event in server.events(run_id):
        if event["event"] == "prompt":
            by_hand(event)
            assert server.post(run_id, "answer", prompt=event["id"]).status_code == 200
            assert server.post(run_id, "answer", prompt=event["id"]).status_code == 409
    assert (event["state"], event["verdict"]) == ("finished", "PASS")
    assert event["notices"][-1].startswith("Stop the DUT's transmitter")
    page = server.page(f"/runs/{run_id}").text
    assert "Stop the DUT" in page and "Not for certification" in page


def _past_the_first_cabling(server):
    run_id = server.start(rehearse=True, band=ONE_BAND)
    server.post(run_id, "answer", prompt=server.wait(run_id, "waiting")["prompt"]["id"])
    assert 0 < server.wait(run_id, "waiting")["progress"]["fraction"] < 1
    return run_id


def test_a_cancelled_run_resumes(server, lab):
    run_id = _past_the_first_cabling(server)
    assert server.post(run_id, "resume").status_code == 409
    assert server.post(run_id, "cancel").status_code == 202
    assert server.wait(run_id, "interrupted")["verdict"] == "ERROR"
    assert server.post(run_id, "resume").status_code == 202
    assert list(server.events(run_id))[-1]["verdict"] == "PASS"


def test_a_cancel_stops_the_measuring_and_not_only_a_prompt(server, lab, monkeypatch):
    # The first answer of an instrument holds the rehearsal until it is stopped.
    monkeypatch.setattr("certify.web.job._REHEARSAL_SPEED", 1e-9)
    monkeypatch.setattr("certify.web.job._LONGEST_PAUSE_S", 600)
    run_id = server.start(rehearse=True)
    server.post(run_id, "answer", prompt=server.wait(run_id, "waiting")["prompt"]["id"])
    server.post(run_id, "cancel")
    names = [event["event"] for event in server.events(run_id)]
    assert "step_finished" not in names
    assert server.status(run_id)["state"] == "interrupted"


def test_a_restart_leaves_the_run_resumable_and_says_that_the_queue_was_cancelled(served, lab):
    with served() as server:
        run_id = _past_the_first_cabling(server)
        queued, withdrawn = server.start(serial="0043"), server.start()
        server.post(withdrawn, "cancel")
        with served() as second:
            assert second.status(queued)["state"] == "queued"
    with served() as server:
        (status,) = server.api.get("/api/runs", params={"state": "cancelled"}).json()["runs"]
        assert (status["id"], status["serial"], status["dut_id"]) == (queued, "0043", "demo-uwb")
        assert "The server stopped" in status["error"]
        assert "取り消されました" in server.page(f"/runs/{queued}", lang="ja").text
        assert server.post(queued, "resume").status_code == 409
        assert server.api.get(f"/api/runs/{withdrawn}").status_code == 404
        assert server.status(run_id)["state"] == "interrupted"
        server.post(run_id, "resume")
        server.wait(run_id, "finished")
    assert certify.open_run(Path("runs", run_id)).verdict == "PASS"


def test_runs_queue_for_their_bench_while_another_bench_goes_on(server, write, lab, monkeypatch):
    monkeypatch.setattr("certify.web.queueing.MOST_PER_BENCH", 3)
    write("benches/second.toml", sim_bench(name="Second"))
    first = server.start(rehearse=True)
    second, third = server.start(rehearse=True), server.start(rehearse=True)
    assert server.post_run().status_code == 429
    assert len(list(Path("runs").iterdir())) == 3

    server.wait(first, "waiting")
    assert server.wait(server.start(bench="second", band=ONE_BAND), "finished")["verdict"] == "PASS"
    assert [server.status(each)["state"] for each in (second, third)] == ["queued", "queued"]
    assert "Runs ahead of it on this bench: 2" in server.page(f"/runs/{third}").text

    server.post(first, "cancel")
    server.wait(second, "waiting")
    assert server.status(third)["state"] == "queued"
    assert server.post(third, "cancel").json()["state"] == "cancelled"
    assert not Path("runs", third).exists()


def test_a_queued_run_waits_for_its_dut_to_be_put_on_the_bench(server, by_hand, write, lab):
    write("duts/next.toml", TAG | {"serial": "0041"})
    write("benches/alias.toml", {**_read("bench.toml"), "name": "The same analyzer"})
    first = server.start(dut="tag", bench="bench")
    second = server.start(dut="next", bench="alias", serial="0042")
    assert server.status(second)["state"] == "queued"
    server.post(first, "cancel")
    prompt = server.wait(second, "waiting")["prompt"]
    assert prompt["action"] == "handover"
    assert "Tag 0042" in prompt["text"]

    write("duts/next.toml", TAG | {"serial": "0043"})
    server.post(second, "answer", prompt=prompt["id"])
    assert "next.toml changed" in server.wait(second, "cancelled")["error"]


def test_after_a_restart_a_real_run_warns_that_the_dut_may_be_on(served, by_hand, lab):
    with served() as server:
        run_id = server.start(dut="tag", bench="bench", serial="7")
        second = server.start(dut="tag", bench="bench", serial="8")
        server.wait(run_id, "waiting")
        # What a killed server would leave.
        shutil.copytree("runs", "at-the-kill")
    shutil.rmtree("runs")
    Path("at-the-kill").rename("runs")
    with served() as server:
        status = server.status(run_id)
        assert (status["state"], status["serial"], status["dut_id"]) == ("interrupted", "7", "tag")
        assert "may still be transmitting" in status["notices"][0]
        assert server.status(second)["state"] == "cancelled"


def test_one_dut_file_serves_a_series_of_units(server, write, lab, monkeypatch):
    moment = now()
    monkeypatch.setattr("certify.store.journal.now", lambda: moment)
    write("duts/tag.toml", TAG | {"name": "Beacon", "serial": "in the file"})
    write("duts/tag-2.toml", TAG)
    asked = [("tag", "A1"), ("tag", "A11"), ("tag", ""), ("tag-2", "A1")]
    runs = [
        server.start(dut=dut, serial=serial, label=f"Lot {number}", band=ONE_BAND)
        for number, (dut, serial) in enumerate(asked)
    ]
    assert server.wait(runs[-1], "finished")["label"] == "Lot 3"
    records = [certify.open_run(Path("runs", each)).record for each in runs]
    assert [each.dut.serial for each in records] == ["A1", "A11", "in the file", "A1"]
    assert {each.options.band_hz for each in records} == {(10.6e9, 10.7e9)}
    assert {each.started for each in records} == {records[0].started}
    assert len({each.report_number for each in records}) == 4
    for filters, expected in (
        ({"dut": "tag"}, {0, 1, 2}),
        ({"dut": "beac"}, {0, 1, 2}),
        ({"dut": "lot 1"}, {1}),
        ({"serial": "A1"}, {0, 3}),
        ({"state": "waiting"}, set()),
    ):
        listed = server.api.get("/api/runs", params=filters).json()["runs"]
        assert {runs.index(each["id"]) for each in listed} == expected, filters


def test_warnings_with_one_cause_are_grouped(server, write):
    write("duts/tag.toml", TAG)
    write("bench.toml", one_path_bench())
    request = {"dut": "tag", "procedures": ["spurious", "receiver"]}
    plan = server.api.post("/api/plan", json=request).json()
    (group,) = plan["warning_groups"]
    assert len(plan["warnings"]) == 1 + len(group["others"]) > 3
    # The ordinance's mean limit in that band.
    assert any(re.match(r"spurious.*10.6–10.7 GHz.* limit -85", each) for each in group["others"])
    assert server.page("/", **request).text.count("message doubt") == 1
    printed = command("plan", "--dut", "tag", "--procedure", "spurious,receiver").out
    assert printed.count("Warning:") == 1
    assert all(each in printed for each in (group["text"], *group["others"]))


def _read(path):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


def test_a_fault_in_one_run_does_not_block_its_bench(server, monkeypatch):
    monkeypatch.setattr("certify.web.console.run", lambda *_, **__: 1 / 0)
    for _ in range(2):
        assert "ZeroDivisionError" in server.wait(server.start(), "cancelled")["error"]

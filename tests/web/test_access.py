import re
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certify.web.access import MAX_BODY_BYTES, Access
from certify.web.history import History
from support import TAG, one_path_bench

DEMO = {"dut": "demo-uwb", "procedures": ["spurious"], "bench": "sim"}


def test_everything_but_the_sign_in_page_and_the_description_needs_the_token(server, runs):
    described = server.stranger.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path, methods in described.items() for method in methods]
    assert ("post", "/api/runs") in routes
    pages = ("/", "/runs", "/runs/clean", "/compare", "/activity", "/static/console.js", "/nowhere")
    for method, path in [*routes, *(("get", page) for page in pages), ("post", "/sign-out")]:
        for headers in (
            {},
            {"Authorization": "Bearer wrong"},
            {"Authorization": f"Bearer {server.token[:-1]}"},
            {"Authorization": f"Basic {server.token}"},
            {"Authorization": "Bearer 鍵".encode()},
            {"Cookie": f"certify-{server.api.base_url.port}=wrong"},
        ):
            reply = server.stranger.request(method, path.format(run_id="clean"), headers=headers)
            assert reply.status_code == 401, (method, path, headers)
    assert server.stranger.post("/api/runs", json=DEMO).status_code == 401
    assert sorted(each.name for each in runs.iterdir()) == ["clean", "spur"]


def test_the_public_pages_load_only_public_files_of_this_server(server):
    for path in ("/sign-in", "/docs"):
        page = server.stranger.get(path)
        assert "default-src 'self'" in page.headers["Content-Security-Policy"]
        loaded = re.findall(r'(?:src|<link [^>]*href)="([^"]+)"', page.text)
        assert loaded
        for address in loaded:
            assert re.fullmatch(r"/static/[\w.-]+", address)
            assert server.stranger.get(address).status_code == 200


def test_a_browser_signs_in_once_and_its_cookie_works_only_from_the_console(server):
    browser, own = server.stranger, {"Origin": server.url}
    turned_away = browser.get("/runs?verdict=FAIL", headers={"Accept": "text/html"})
    assert turned_away.headers["Location"] == "/sign-in?next=%2Fruns%3Fverdict%3DFAIL"
    assert browser.post("/sign-in", json={"token": "wrong"}).status_code == 401
    assert not browser.cookies

    cookie = browser.post("/sign-in", json={"token": server.token}).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and server.token not in cookie
    assert browser.post("/api/plan", json=DEMO, headers=own).status_code == 200
    assert browser.post("/api/plan", json=DEMO).status_code == 403

    browser.post("/sign-out", headers=own)
    assert browser.get("/api/runs").status_code == 401


def test_a_foreign_origin_or_host_is_refused_even_with_the_token(server):
    origins = ("http://other.example", "null", "http://127.0.0.1", f"{server.url}.other.example")
    hosts = ("other.example", "127.0.0.1.other.example", "192.0.2.1", "[")
    for headers in [*({"Origin": each} for each in origins), *({"Host": each} for each in hosts)]:
        assert server.api.post("/api/runs", json=DEMO, headers=headers).status_code == 403, headers
        assert server.api.get("/sign-in", headers=headers).status_code == 403, headers
    assert not Path("runs").exists()
    assert server.api.get("/api/runs", headers={"Host": "localhost:8000"}).status_code == 200


def test_on_a_network_it_answers_to_addresses_and_its_own_name(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "Bench-PC")
    access = Access("token", "192.0.2.1")
    assert all(map(access.answers_to, ("192.0.2.1:8000", "bench-pc:8000", "bench-pc.local")))
    assert not any(map(access.answers_to, ("other.example:8000", "bench-pc.other.example", "")))


def test_a_request_names_files_of_the_servers_folders_and_never_a_path(server, write):
    write("elsewhere/device.toml", TAG)
    write("elsewhere/rack.toml", one_path_bench())
    write("duts/tag.toml", TAG)
    for key, stem in (("dut", "device"), ("bench", "rack")):
        file = Path("elsewhere", f"{stem}.toml")
        for name in (file, file.resolve(), f"../elsewhere/{stem}", f"..\\elsewhere\\{stem}", stem):
            reply = server.post_run(**{key: str(name)})
            assert reply.status_code == 422
            assert "This server has no" in reply.json()["detail"]
    for change in ({"dut": "duts/tag.toml"}, {"bench": "SIM::rs-fsw"}, {"out": "elsewhere/run"}):
        assert server.post_run(**change).status_code == 422
    assert not Path("runs").exists()


def test_a_run_outside_the_runs_folder_is_out_of_reach(server, runs):
    shutil.move(runs / "spur", "outside")
    for name in ("..%2Foutside", "%2E%2E", "..%5Coutside", "%00", "x" * 300):
        assert server.api.get(f"/api/runs/{name}/result").status_code == 404
    for name in ("../outside", str(Path("outside").resolve()), "clean/../../outside"):
        assert server.page("/compare", run=["clean", name]).status_code == 404
    assert server.api.get("/static/%2E%2E/access.py").status_code == 404


def test_no_name_but_a_runs_own_finds_one(runs):
    shutil.copytree(runs / "clean", "outside")
    history = History(runs)

    @given(st.lists(st.sampled_from(["..", ".", "/", "\\", "clean", "outside", "runs"])))
    def check(parts):
        name = "".join(parts)
        assert (history.find(name) is not None) == (name == "clean")

    check()


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_request_is_refused(server, chunked):
    body = b" " * (MAX_BODY_BYTES + 1)
    for path in ("/api/runs", "/sign-in"):
        assert server.api.post(path, content=iter([body]) if chunked else body).status_code == 413

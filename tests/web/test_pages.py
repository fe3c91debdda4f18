import ast
import re
from html import unescape
from pathlib import Path
from string import Formatter

import certify.web
from certify.reports.wording import catalogue
from certify.resources import bundled
from support import TAG, bundled_toml, one_path_bench

MARKUP = """<img src=x onerror="document.title='ran'"></script>{{ 6 * 7 }}{name}"""


def test_markup_in_a_name_stays_text_on_every_page(server, write, runs):
    write("duts/tag.toml", TAG | {"name": MARKUP, "serial": MARKUP})
    write("benches/rack.toml", one_path_bench(description=MARKUP) | {"name": MARKUP})
    run_id = server.start(dut="tag", bench="rack", rehearse=True, operator=MARKUP, label=MARKUP)
    server.wait(run_id, "waiting")
    pages = [server.page(path) for path in ("/", "/runs", f"/runs/{run_id}", "/activity")]
    server.post(run_id, "cancel")
    server.wait(run_id, "interrupted")
    pages += [
        server.page(f"/runs/{run_id}", lang="ja"),
        server.page("/runs", dut=MARKUP),
        server.page("/compare", run=[run_id, "clean"]),
        server.page("/compare", run=[MARKUP, "clean"]),
        server.page(f"/api/runs/{run_id}/report"),
    ]
    for page in pages:
        assert MARKUP in unescape(page.text), page.url
        assert "<img src=x" not in page.text and "</script>{{" not in page.text, page.url


def test_each_demo_offers_its_standards_procedures_and_a_plan(server):
    offered = {each["id"]: each["procedures"] for each in server.api.get("/api/duts").json()}
    standards = {
        bundled_toml("sim", "duts", f"{n}.toml")["standard"]: n for n in bundled("sim", "duts")
    }
    for name in standards.values():
        page = server.page("/", dut=name).text
        assert re.findall(r'name="procedures" value="([^"]+)"', page) == offered[name]
        assert 'id="launch"' in page, name


def test_nothing_starts_with_no_procedure_ticked(server):
    page = server.page("/", dut="demo-uwb", offered_for="demo-uwb").text
    assert 'id="launch"' not in page and "Tick at least one" in page


def test_the_language_follows_the_browser_until_one_is_chosen(server):
    assert "履歴" in server.api.get("/runs", headers={"Accept-Language": "ja-JP,en"}).text
    assert "履歴" not in server.page("/runs").text
    server.page("/runs", lang="ja")
    assert "履歴" in server.page("/runs").text
    assert "見つかりません" in server.api.get("/api/runs/none").json()["detail"]


def test_a_region_that_the_browser_has_is_not_sent_again(server, runs):
    first = server.page("/runs/spur").text
    seen = ",".join(re.findall(r'data-version="(\w+)"', first))
    assert "data-plot" in first
    assert "data-plot" not in server.api.get("/runs/spur", headers={"X-Seen": seen}).text
    assert "data-plot" in server.api.get("/runs/clean", headers={"X-Seen": seen}).text


def _sentences():
    package = Path(certify.web.__file__).parent
    for file in package.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "note":
                yield node.args[0].value
    for file in package.glob("templates/*"):
        for found in re.finditer(r"""\b_\((["'])(.+?)\1""", file.read_text(encoding="utf-8")):
            yield found[2]


def test_every_sentence_of_the_console_has_its_japanese():
    def placeholders(text):
        return {name for _, name, _, _ in Formatter().parse(text) if name}

    sentences = {each for each in _sentences() if not re.fullmatch(r"\{\w+\}", each)}
    assert "Start the run" in sentences
    japanese = catalogue("ja")
    assert sentences - japanese.keys() == set()
    assert [each for each in sentences if placeholders(each) != placeholders(japanese[each])] == []


def test_an_error_in_a_file_is_shown_in_the_pages_language(server):
    Path("duts").mkdir(exist_ok=True)
    Path("duts/broken.toml").write_text("name = ", encoding="utf-8")
    assert "not valid TOML" in server.page("/", dut="broken").text
    japanese = server.page("/", dut="broken", lang="ja").text
    assert "TOML として正しくありません" in japanese
    assert "not valid TOML" not in japanese

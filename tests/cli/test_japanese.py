"""With `--lang ja` or `$CERTIFY_LANG`, what a person reads is Japanese, and nothing else is."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from certify.cli import main
from certify.cli.app import app
from certify.instruments.drivers.swept_analyzer import SweptAnalyzer
from certify.reports.display import text_width
from support import command

JAPANESE = re.compile("[\u3040-\u30ff\u4e00-\u9fff]")
RUN = ("--dut", "demo-uwb", "--procedure", "obw")


def english_in(text):
    """Two words in a row, outside quotes, examples of commands and the bench's own name."""
    text = re.sub(r"certify [ -~]*|'[^'\n]*'|Simulated bench", "", text)
    return re.findall(r"(?<![\w.-])[A-Za-z][a-z]+ [a-z]{2,}\b(?!-)", text, re.ASCII)


def commands(group=None, path=()):
    group = group or typer.main.get_command(app)
    yield path, group
    for name, each in getattr(group, "commands", {}).items():
        yield from commands(each, (*path, name))


@pytest.fixture
def japanese(monkeypatch):
    monkeypatch.setenv("CERTIFY_LANG", "ja")


def test_every_command_takes_lang_and_has_japanese_help(japanese):
    for path, each in commands():
        if not hasattr(each, "commands"):
            assert any("--lang" in parameter.opts for parameter in each.params), path
        shown = command(*path, "--help")
        assert (shown.status, english_in(shown.out)) == (0, []), path
        assert shown.out.startswith("使い方: certify")


def test_japanese_help_imports_nothing_heavy():
    script = (
        "import atexit, sys; from certify.cli import main;"
        "atexit.register(lambda: print({'numpy', 'certify.model.record'} & set(sys.modules)));"
        "main(['--lang', 'ja', '--help'])"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert printed.strip().endswith(b"set()")


@pytest.mark.parametrize(
    "arguments",
    [
        ("init",),
        ("plan", *RUN),
        ("coexist",),
        ("coexist", "wigig-outdoor"),
        ("run", "--dut", "nothing", "--procedure", "obw"),
        ("run", "--sweeps", "0"),
        ("run", "--purpose", "fun"),
        ("run", "--dutt"),
        ("verify", "nowhere"),
        ("resume", "nowhere"),
        ("report", "nowhere"),
        ("trace", "nothing.csv"),
        ("bench", "check"),
        ("sim", "serve", "--fault", "?"),
    ],
)
def test_a_command_says_in_japanese_what_it_says_in_english(arguments):
    said, english = command(*arguments, "--lang", "ja"), command(*arguments)
    assert said.status == english.status
    assert JAPANESE.search(said.out + said.err)
    assert english_in(said.out + said.err) == []
    assert not JAPANESE.search(english.out + english.err)


def test_the_option_wins_over_the_variable(japanese):
    assert command("run").err.startswith("エラー: 受験機器が指定されていません。")
    assert command("run", "--lang=en").err.startswith("Error: No DUT.")


def test_an_unknown_default_is_refused(monkeypatch):
    monkeypatch.setenv("CERTIFY_LANG", "fr")
    refused = command("list")
    assert refused.status == 2
    assert "$CERTIFY_LANG cannot be 'fr'. Set it to en or ja" in refused.err


def test_verify_names_a_changed_file_in_japanese():
    command(*RUN, "--out", "run")
    Path("run/certificate.html").write_text("", encoding="utf-8")
    found = command("verify", "run", "--lang", "ja")
    assert (found.status, english_in(found.out)) == (1, [])
    assert "certificate.html: 変更されています" in found.out


def test_json_stays_english():
    assert (
        command("plan", *RUN, "--json", "--lang", "ja").out == command("plan", *RUN, "--json").out
    )


def test_init_writes_japanese_comments(japanese):
    command("init")
    for name in ("bench.toml", "duts/my-device.toml"):
        assert Path(name).read_text(encoding="utf-8").startswith(("# 受験機器", "# 測定器"))
    assert command("plan", "--dut", "my-device", "--procedure", "obw").status == 0


def test_a_run_keeps_its_own_language(monkeypatch):
    def language(folder):
        return json.loads(Path(folder, "result.json").read_bytes())["options"]["language"]

    assert command(*RUN, "--out", "first").status == 0
    junit = Path(command("report", "first", "--format", "junit").out.strip()).read_bytes()
    monkeypatch.setenv("CERTIFY_LANG", "ja")
    assert "Certificate:" in command("resume", "first").out
    assert "試験成績書:" in command("resume", "first", "--lang", "ja").out
    assert "Certificate:" in command("evaluate", "first", "--out", "same").out
    assert "試験成績書:" in command("evaluate", "first", "--out", "other", "--lang", "ja").out
    assert (language("same"), language("other")) == ("en", "ja")
    assert Path(command("report", "first", "--format", "junit").out.strip()).read_bytes() == junit
    assert command("report", "first", "--format", "csv").out.strip().endswith("report-ja.csv")
    assert "検証済み: first" in command("verify", "first").out


@pytest.mark.parametrize(("code_page", "written"), [("cp932", "cp932"), ("cp1252", "utf-8")])
def test_a_redirected_table_lines_up(monkeypatch, code_page, written):
    pipe = io.TextIOWrapper(io.BytesIO(), code_page)
    monkeypatch.setattr(sys, "stdout", pipe)
    with pytest.raises(SystemExit):
        main([*RUN, "--lang", "ja"])
    pipe.flush()
    printed = pipe.buffer.getvalue().decode(written)
    rows = [line.rstrip() for line in printed.splitlines() if line.rstrip().endswith("良")]
    assert len(rows) == 3
    assert len(set(map(text_width, rows))) == 1
    assert "\\u" not in printed


def test_an_error_is_recorded_in_english_and_shown_in_japanese(monkeypatch):
    def refuse(self, *_, **__):
        raise self.link.refusal("it shows no sweep")

    monkeypatch.setattr(SweptAnalyzer, "acquire", refuse)
    stopped = command(*RUN, "--out", "run", "--lang", "ja")
    assert stopped.status == 4
    assert "it shows no sweep" in json.loads(Path("run/result.json").read_bytes())["error"]
    page = Path("run/certificate.html").read_text(encoding="utf-8")
    for shown in (stopped.err, re.sub("<[^>]*>", "", page)):
        assert "掃引結果が表示されていません" in shown
        assert "it shows no sweep" not in shown

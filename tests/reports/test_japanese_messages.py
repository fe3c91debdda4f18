"""Errors and findings are English strings, which are recognised and translated when shown."""

import re
from pathlib import Path
from string import Formatter

import pytest

from certify.coexistence.study import bundled_studies, load_study
from certify.reports.messages import entries
from certify.reports.wording import catalogue, message
from certify.resources import data_path
from source_texts import keys_in, source_sentences

ENGLISH = re.compile(r"\b[A-Za-z][a-z]+ [a-z]{2,}\b", re.ASCII)


def ja(text):
    return message(text, "ja")


def fields(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def test_every_message_in_the_source_has_its_japanese():
    found = source_sentences()
    listed = Path(__file__).with_name("not_messages.txt").read_text(encoding="utf-8").splitlines()
    exempt = {line for line in listed if not line.startswith("; ")}
    known = {*entries("ja"), *(key.removesuffix(":") for key in entries("ja")), *catalogue("ja")}
    assert len(found) > 1000
    assert {key: at for key, at in found.items() if key not in known | exempt} == {}
    assert exempt - set(found) == set()


def test_a_new_message_is_found_as_its_keys():
    source = 'raise InputError(f"{path}: its {key!r} is odd. Make it even.")'
    assert [key for key, _ in keys_in(source)] == ["its {0} is odd", "Make it even"]


def test_each_entry_is_recognised_and_keeps_its_values():
    """No entry is hidden behind a more general one."""
    values = [f"v{number}" for number in range(10)]
    wrong = {}
    for key, text in entries("ja").items():
        assert fields(text) == fields(key), key
        english, wanted = key.format(*values), text.replace(":words}", "}").format(*values)
        if key.endswith(":"):
            english, wanted = f"{english} v9", f"{wanted}: v9"
        if ja(english) != wanted:
            wrong[key] = ja(english)
    assert wrong == {}


def test_all_japanese_can_be_written_in_cp932():
    for text in entries("ja").values():
        assert text.encode("cp932").decode("cp932") == text


@pytest.mark.parametrize(
    ("english", "japanese"),
    [
        (
            "The power meter at GPIB0::13::INSTR, on 'READ?': no answer within 5 s. "
            "Check its address. Gave up after 3 attempts.",
            "電力計（GPIB0::13::INSTR）、コマンド 'READ?': 5 s 以内に応答がありません。"
            "アドレスを確認してください。3 回試行しましたが、回復しませんでした。",
        ),
        (
            "a.toml: count: must be 1 or more. Correct it.\n"
            "a.toml: loss: must be a number or text in quotes. Correct it.",
            "a.toml: count: 1 以上の値でなければなりません。修正してください。\n"
            "a.toml: loss: 数値 または 引用符で囲んだ文字列でなければなりません。"
            "修正してください。",
        ),
        (
            "C:\\lab\\a.csv, line 7: over 9 tables. A sentence from a plug-in.",
            "C:\\lab\\a.csv、7 行目: 表の数が 9 を超えています。A sentence from a plug-in.",
        ),
    ],
)
def test_a_message_is_translated_part_by_part(english, japanese):
    assert ja(english) == japanese
    assert message(english, "en") == english


@pytest.mark.parametrize(
    "name",
    ["analyzer", "a number", "Trace 1.csv", "Co. Ltd. data", "this or that", "a, power, b", "{0}"],
)
def test_what_a_user_named_stays(name):
    assert ja(f"{name}: the file is empty.") == f"{name}: ファイルが空です。"
    assert (
        ja(f"f: no path '{name}: Add it. Now'.") == f"f: 経路 '{name}: Add it. Now' はありません。"
    )
    assert ja(f"Choose from: {name}.") == f"次の中から選んでください: {name}。"


@pytest.mark.parametrize(
    "typed", ["Write " * 160, "a: b " * 190, "a. " * 1500, " 'a" * 30_000], ids=len
)
def test_a_flood_of_text_is_passed_over(typed):
    assert ja(f"the file is empty.\n{typed}x").startswith("ファイルが空です。\n")


def test_the_bundled_studies_are_japanese():
    studies = [load_study(name) for name in bundled_studies()]
    texts = [x for each in studies for x in (each.title, each.source, *each.notes)]
    assert [said for said in map(ja, texts) if ENGLISH.search(said)] == []


@pytest.mark.parametrize("name", ["dut.toml", "bench.toml", "ti-mmwave.toml.in"])
def test_the_japanese_examples_differ_only_in_their_comments(name):
    def settings(*folder):
        """Those that are commented out too."""
        text = data_path("instruments", "examples", *folder, name).read_text(encoding="utf-8")
        lines = (line.removeprefix("# ").partition("  #")[0].strip() for line in text.splitlines())
        return [line for line in lines if re.match(r"\w+ = |[\[{]\S+[\]}]$", line)]

    assert settings("ja") == settings()
    assert len(settings()) > 10

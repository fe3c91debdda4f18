"""Every sentence that the source can say has a Japanese one, with the same placeholders."""

import ast
import re
import tomllib
from functools import cache
from pathlib import Path
from string import Formatter

import pytest

import certify
from certify.model.bench import ROLES
from certify.model.notes import note
from certify.model.results import Verdict
from certify.reports.wording import catalogue, say, term
from certify.resources import data_path

JAPANESE = re.compile("[\u3040-\u30ff\u4e00-\u9fff]")


def placeholders(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def standards_procedures():
    for path in sorted(data_path("procedures").glob("*.toml")):
        tables = tomllib.loads(path.read_text(encoding="utf-8")).get("procedures", {})
        yield from ((path, {**table, "name": name}) for name, table in tables.items())


@cache
def literals():
    return tuple(_literals())


def _literals():
    """Each text of `note(...)`, `say(...)`, a template or a standard, with where it stands."""
    package = Path(certify.__file__).parent
    for path in sorted(package.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not (isinstance(node, ast.Call) and node.args):
                continue
            called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if called in ("note", "say", "said") and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value, f"{path.relative_to(package).as_posix()}:{node.lineno}"
    for path in data_path("reports").glob("*.j2"):
        for text in re.findall(r'\b_\("([^"]+)"', path.read_text(encoding="utf-8")):
            yield text, path.name
    for path, procedure in standards_procedures():
        for item in procedure.get("items", {}).values():
            for text in (item.get("text", ""), *item.get("allowed", ()), *item.get("barred", ())):
                yield text, path.name
        if re.search("[a-z]", procedure.get("clause", "")):
            yield procedure["clause"], path.name


def has_words(template):
    return any(re.search("[a-z]", text, re.I) for text, *_ in Formatter().parse(template))


def test_every_sentence_is_translated():
    found = dict(literals())
    assert len(found) > 200
    known = catalogue("ja")
    assert {text: at for text, at in found.items() if has_words(text) and text not in known} == {}


def test_what_a_report_can_say_is_in_the_plain_style():
    """Only what speaks to the operator is polite."""
    to_the_operator = ("web/", "cli/", "bench/station", "bench/auxiliaries", "bench/control/")
    to_the_operator += ("bench/operator", "bench/selftest/", "executive/planning")
    earlier = tomllib.loads(
        data_path("reports", "wording", "ja", "earlier.toml").read_text("utf-8")
    )
    keys = [*earlier, *(text for text, at in literals() if not at.startswith(to_the_operator))]
    said = (catalogue("ja").get(key, "") for key in keys)
    polite = "です|でした|ます|ました|ません|ください|余裕|\\d \\d+\\)"
    assert [each for each in said if re.search(polite, each)] == []


def test_every_word_that_stands_for_a_key_is_translated():
    procedures = [procedure["name"] for _, procedure in standards_procedures()]
    distributions = ("normal", "rectangular", "triangular", "u-shaped")
    words = (*ROLES, *procedures, *distributions, *(each.value for each in Verdict))
    assert [word for word in words if not JAPANESE.search(term(word, "ja"))] == []


def test_translations_keep_their_placeholders():
    entries = catalogue("ja").items()
    assert [key for key, text in entries if placeholders(key) != placeholders(text)] == []


def test_words_inside_a_note_are_translated():
    lapsed = note(
        "The {role}'s calibration date, {day}, lies in the future. Correct the bench file.",
        role="power_meter",
        day="2030-01-01",
    )
    assert say(lapsed, "ja").startswith("電力計の較正年月日（2030-01-01）")
    assert say(lapsed, "en") == str(lapsed)


def test_a_note_inside_a_note_is_translated():
    inner = note(
        "The law gives the {role} one year, not two. Remove its 'calibration_years'.", role="mast"
    )
    said = say(note("Cannot be measured: {reason}", reason=inner), "ja")
    assert said.endswith(say(inner, "ja"))
    assert "law" not in said


@pytest.mark.parametrize("typed", ["analyzer", "Peak", "{role}", "{"])
def test_what_a_user_typed_stays(typed):
    assert typed in say(note("Budget {name}", name=typed), "ja")

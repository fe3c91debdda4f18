"""docs/inconclusive.md quotes the product's notes, and misses none that is plainly a reason."""

import ast
import re
from functools import cache
from pathlib import Path

import certify

PAGE = (Path(__file__).parents[1] / "docs" / "inconclusive.md").read_text(encoding="utf-8")
PHRASES = re.findall("“(.+?)”", PAGE)
WITHDRAWING = {"inconclusive", "doubted", "unproven", "Unmeasurable"}


def calls(tree, names):
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and names & {
            getattr(node.func, "id", None),
            getattr(node.func, "attr", None),
        }:
            yield node


def notes(tree):
    return {each.args[0].value for each in calls(tree, {"note"})}


@cache
def modules():
    paths = Path(certify.__file__).parent.rglob("*.py")
    sources = (path.read_text(encoding="utf-8") for path in paths)
    return [ast.parse(source) for source in sources if "note(" in source]


def test_each_quoted_phrase_is_in_a_note():
    every = "\n".join(text for tree in modules() for text in notes(tree))
    assert len(PHRASES) > 100
    assert [each for each in PHRASES if each not in every] == []


def test_each_note_that_is_written_where_a_verdict_is_withdrawn_is_quoted():
    """A note that reaches such a place through a variable is not found."""
    places = [call for tree in modules() for call in calls(tree, WITHDRAWING)]
    reasons = {text for call in places for argument in call.args for text in notes(argument)}
    assert len(reasons) > 20
    assert [each for each in reasons if not any(phrase in each for phrase in PHRASES)] == []

"""Finds the English that the source can show to a person without a `note`."""

import ast
import re
from pathlib import Path

import certify
from certify.reports.messages import sentences, without_stop

PACKAGE = Path(certify.__file__).parent
# These speak as an instrument or a DUT does.
_DEVICES = ("sim/twins/", "sim/firmware/", "sim/scpi.py")
# Two words in a row, a word beside a value, or a word that begins a sentence.
_PROSE = re.compile(
    r"(?<![\w/.$-])([A-Za-z][a-z']*,? [a-z]{2,}"
    r"|[A-Za-z][a-z]+ (a |[A-Z][A-Z/]|'?\{)|[A-Z]{2,} [a-z]{2})"
    r"|\}'?[,:]? \(?[a-z]{2,}\b|^[A-Z][a-z]+(\.$|: |, \{| ['[-])"
)
# The first argument of these is in the catalogue of notes, or is for a program.
_FIRST_IS_NO_MESSAGE = {"note", "say", "said", "term", "compile", "fullmatch", "match", "search"}
_FIRST_IS_NO_MESSAGE |= {"sub", "findall", "startswith", "endswith", "removeprefix", "removesuffix"}
_FIRST_IS_NO_MESSAGE |= {"write", "query"}
# These describe a driver's setting or a field to a programmer.
_NO_MESSAGE = {"number", "word", "switch", "Field", "ScpiError", "AssertionError", "AttributeError"}
# A value that is a place, or a sentence of its own, is no part of the sentence beside it.
_BESIDE = re.compile(r"^(\{\0\}: )+|^\{\0\} (?=\(?(?!Hz)[A-Z][a-z]+ )|(?<=\.)\{\0\}$")


def source_sentences():
    """Each key that the messages need, with where it stands."""
    found = {}
    for path in sorted(PACKAGE.rglob("*.py")):
        name = path.relative_to(PACKAGE).as_posix()
        if not name.startswith(_DEVICES):
            for key, line in keys_in(path.read_text(encoding="utf-8")):
                found.setdefault(key, f"{name}:{line}")
    return found


def keys_in(source):
    for node in _strings(ast.parse(source)):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(
            re.sub("[{}]", r"\g<0>\g<0>", part.value) if isinstance(part, ast.Constant) else "{\0}"
            for part in parts
        )
        for line in text.splitlines():
            for sentence in sentences(line.strip()):
                key = _BESIDE.sub("", sentence)
                for number in range(key.count("\0")):
                    key = key.replace("\0", str(number), 1)
                if _PROSE.search(key):
                    yield without_stop(key), node.lineno


def _strings(node):
    children = list(ast.iter_child_nodes(node))
    match node:
        case ast.Expr(value=ast.Constant()) | ast.Compare():
            return
        case ast.Constant(value=str()):
            yield node
        case ast.JoinedStr():
            yield node
            children = [each.value for each in children if isinstance(each, ast.FormattedValue)]
        case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called)):
            if called in _NO_MESSAGE:
                return
            if called in _FIRST_IS_NO_MESSAGE:
                children = [node.func, *node.args[1:], *node.keywords]
    for child in children:
        yield from _strings(child)

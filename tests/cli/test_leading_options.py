"""Options before a command's name take effect, or are named as ignored."""

import pytest

import certify
from certify.errors import InputError
from support import command

RUN = ("--dut", "demo-uwb", "--procedure", "obw")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--purpose", "design", "run", *RUN], {"purpose": "design"}),
        (["--seed=3", "--unattended", *RUN, "run"], {"seed": 3, "on_prompt": None}),
        (["--seed", "3", "--", "run", *RUN], {"seed": 3}),
        (["--seed", "3", "run", *RUN, "--seed", "4"], {"seed": 4}),
        (["--set", "a=1", "run", *RUN, "--set", "b=2"], {"variables": {"a": 1, "b": 2}}),
        (["--label", "plan", *RUN], {"label": "plan"}),
    ],
)
def test_they_reach_the_run(monkeypatch, arguments, expected):
    given = {}

    def run(dut, procedures, **options):
        given.update(options)
        raise InputError("Far enough.")

    monkeypatch.setattr(certify, "run", run)
    command(*arguments)
    assert {name: given[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--bench x.toml bench check", 2, "x.toml: cannot be read"),
        ("--purpose unit verify run", 1, "'certify verify' does not take --purpose"),
        ("--lang ja --seed 1 list", 0, "'certify list' は --seed を使用しない"),
        ("--unattended verify nowhere", 1, "nowhere"),
        ("--seed 1 plann", 2, "No such command"),
        ("--seed", 2, "requires an argument"),
        ("--lang ja bench --help", 0, "使い方: certify bench"),
        ("--seed 1 --version list", 0, "certify "),
    ],
)
def test_what_other_commands_answer(arguments, status, words):
    done = command(*arguments.split())
    assert (done.status, words in done.out + done.err) == (status, True), done.err

"""Each tutorial is followed on the simulator, block by block, as a reader would follow it."""

import re
import shlex
import tomllib
from datetime import date
from pathlib import Path

import pytest
import tomli_w

from certify.formats.config.loading import overlaid
from signing_key import PASSWORD, key_file
from support import command

DOCS = Path(__file__).parents[1] / "docs"
DECIMAL = r"\d+\.\d+"

pytestmark = pytest.mark.parametrize("tutorial", ["tutorial-uwb", "tutorial-60ghz"])


def steps(page):
    """A page's commands, their output, and its edits: a file's name and the keys to put in it."""
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if kind == "toml":
            yield kind, (re.match(r"# (\w+\.toml)", block)[1], tomllib.loads(block))
        else:
            yield kind, block.splitlines()


def read(name):
    return tomllib.loads(Path(name).read_text(encoding="utf-8")) if Path(name).exists() else {}


def edit(name, keys):
    data = overlaid(read(name), keys)
    for instrument in data.get("instruments", {}).values():
        instrument["calibrated"] = date.today()
    Path(name).write_text(tomli_w.dumps(data), encoding="utf-8")


def run(line):
    instruments = read("bench.toml")["instruments"].values()
    assert all(each["resource"].startswith("SIM::") for each in instruments)
    return command(*shlex.split(line)[1:])


def shows(output, line):
    """Whether the output has these words, and these figures within 0.3."""
    words = re.split(DECIMAL, " ".join(line.split()))
    found = re.finditer(f"({DECIMAL})".join(map(re.escape, words)), " ".join(output.split()))
    figures = pytest.approx([float(each) for each in re.findall(DECIMAL, line)], abs=0.3)
    return any([float(each) for each in match.groups()] == figures for match in found)


def test_a_tutorial_leads_from_a_fail_to_a_signed_report(lab, monkeypatch, tutorial):
    monkeypatch.setenv("CERTIFY_SIGN_PASSWORD", PASSWORD)
    key_file(lab.folder)
    done = []
    for kind, content in steps(tutorial):
        if kind == "toml":
            edit(*content)
        elif kind == "sh":
            for line in content:
                done.append(run(line))
                assert done[-1].status == (1 if "runs/first" in line else 0), (line, done[-1])
        else:
            for line in content:
                assert shows(done[-1].out, line), (line, done[-1].out)
    assert [each.status for each in done].count(1) == 1
    assert b"ETSI.CAdES.detached" in Path("report.pdf").read_bytes()


def test_the_japanese_page_has_the_same_commands_files_and_output(tutorial):
    assert list(steps(f"{tutorial}-ja")) == list(steps(tutorial))

"""The manual's commands run, its links lead somewhere, and it names every key."""

import re
import shlex
from pathlib import Path

import pytest
from pydantic import BaseModel

from certify.model import bench, control, dut, paperwork, paths
from certify.sim import antenna, truth
from support import command

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
}


@pytest.mark.parametrize("page", ["first-run.md", "design-loop.md"])
@pytest.mark.usefixtures("no_screenshots")
def test_the_commands_of_a_page(lab, page):
    scripts = re.findall(r"```sh\n(.*?)```", PAGES[ROOT / "docs" / page], re.DOTALL)
    for line in "".join(scripts).splitlines():
        done = command(*shlex.split(line)[1:])
        assert done.status == (1 if "demo-uwb-spur" in line else 0), (line, done.err)


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(PAGES[target]), (name, anchor)


@pytest.mark.parametrize("module", [bench, control, dut, paperwork, paths, antenna, truth])
def test_every_key_is_in_the_manual(module):
    words = set(re.findall(r"\w+", " ".join(PAGES.values())))
    models = [each for each in vars(module).values() if isinstance(each, type)]
    keys = {
        field.alias or name
        for model in models
        if issubclass(model, BaseModel) and model.__module__ == module.__name__
        for name, field in model.model_fields.items()
    }
    assert keys
    assert keys - words == set()

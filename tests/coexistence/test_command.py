"""`certify coexist` as a user meets it, with the study that the manual gives as its example."""

import json
import re
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from certify.cli.coexist import coexist
from certify.errors import InputError

MANUAL = (Path(__file__).parents[2] / "docs" / "coexistence.md").read_text(encoding="utf-8")
EXAMPLE = MANUAL.split("```toml\n")[1].split("```")[0]

app = typer.Typer()
app.command()(coexist)


def invoke(*arguments: object) -> str:
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def example(folder: Path, old: str = "", new: str = "") -> Path:
    assert old in EXAMPLE
    path = folder / "mine.toml"
    path.write_text(EXAMPLE.replace(old, new, 1), encoding="utf-8")
    return path


def test_the_budget_margin_and_separation_are_printed() -> None:
    output = invoke("wigig-carrier-sense")
    assert re.search(r"Free space at 60.48 GHz +-68.08 +dB", output)
    assert re.search(r"1-sensor +1 m +\+15.08 dB +met +0.176 m", output)


def test_both_figures_are_shown_where_they_differ() -> None:
    output = invoke("fpu-55ghz", "--case", "0deg")
    assert re.search(r"separation +347 m +966 m +NO", output)
    assert "do not follow" in output


def test_json(tmp_path: Path) -> None:
    indoors, wall = json.loads(invoke(example(tmp_path), "--json"))["cases"]
    # By hand: -41.3 + 13.01 + 4.77 - 70.49 + 6 = -88.01 dBm, against -100.96 + 5 - 10.
    assert indoors["margin_db"] == pytest.approx(-17.95, abs=0.02)
    assert indoors["separation_m"] == pytest.approx(79.0, abs=0.2)
    assert wall["margin_db"] - indoors["margin_db"] == pytest.approx(12)


def test_every_study_is_listed_and_in_the_manual() -> None:
    listing = invoke()
    for name in json.loads(invoke("--json"))["studies"]:
        assert name in listing
        assert f"`{name}`" in MANUAL


def test_a_users_text_stays_text(tmp_path: Path) -> None:
    title = "[/bold] :smile: $x^$ <b>"
    study = example(tmp_path, "A receiver near three tags", title)
    assert title in invoke(study, "--plot", tmp_path / "plot.svg")
    picture = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert "[/bold] :smile: $x^$ &lt;b&gt;" in picture
    assert "behind-a-wall" in picture
    with pytest.raises(InputError, match="cannot be written"):
        invoke(study, "--plot", tmp_path / "absent" / "plot.svg")


def test_a_simulated_run_is_announced(tmp_path: Path) -> None:
    row = {"procedure": "power", "quantity": "mean", "reference": "eirp", "unit": "dBm", "value": 0}
    record = {"simulated": True, "dut": {"name": "[red]T1"}, "results": [row]}
    (tmp_path / "result.json").write_text(json.dumps(record), encoding="utf-8")
    assert "[red]T1, from the SIMULATED run" in invoke("apartment-tv", "--run", tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fpu-800", "Did you mean 'fpu-800mhz'"),
        ("absent.toml", "absent.toml: cannot be read"),
        ("terrestrial-tv --case mobil", "Did you mean 'mobile'"),
        ("fpu-800mhz --population-density 5", r"no \[population\]"),
        ("radio-astronomy --population-density 0", "more than zero"),
        ("radio-astronomy --population-density nan", "more than zero"),
        ("fpu-800mhz --plot plot.doc", r"\.png, \.svg, \.pdf"),
        ("--case mobile", "No study is named"),
    ],
)
def test_bad_arguments(arguments: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        invoke(*arguments.split())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"10 m"', "10", "path.distance: 10 needs its unit"),
        ('"10 m"', '"0 m"', "path.distance: must be more than zero"),
        ("[victim]", "[victims]", "Did you mean 'victim'"),
        ("path.losses", "path.loses", "case 'behind-a-wall'.*Did you mean 'losses'"),
        ("count = 3", "count = 0", "interferer.count"),
        ('"-41.3 dBm/MHz"', '"0 dBm"', "spread over a 'bandwidth'"),
        ('noise_figure = "5 dB"', "", "needs the victim's noise"),
        ("i_over_n", "c_over_i", r"\[wanted\] go together"),
        ("[criterion]", '[criterion]\nthreshold = "0 dBm"', "exactly one of"),
        ("[criterion]", '[printed]\nmargin = "3 m"\n[criterion]', "printed.margin"),
        ("three tags", "\\u001b[2J", "title: .*control characters"),
        ("[path]", "[path", "not valid TOML"),
    ],
)
def test_a_bad_study_names_its_file_and_key(
    tmp_path: Path, old: str, new: str, message: str
) -> None:
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        invoke(example(tmp_path, old, new))

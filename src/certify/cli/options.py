"""Options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from certify.cli.language import Code, Language, spoken
from certify.errors import InputError


class Purpose(StrEnum):
    unit = "unit"
    design = "design"
    precompliance = "precompliance"


Dut = Annotated[
    str | None,
    typer.Option("--dut", metavar="X", help="A DUT file, a name in duts/, or a demo: demo-uwb."),
]
Procedures = Annotated[
    str | None,
    typer.Option("--procedure", metavar="NAMES", help="One, several (obw,power), or all."),
]
Bench = Annotated[
    str | None,
    typer.Option(
        "--bench",
        metavar="FILE|sim",
        help="The bench file. Default: $CERTIFY_BENCH, then ./bench.toml.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="The run's folder. Default: runs/<time>-<dut>."),
]
PurposeOption = Annotated[
    Purpose,
    typer.Option(
        "--purpose",
        help="unit: one device. design: with supply corners. precompliance: no calibration needed.",
    ),
]
Unattended = Annotated[
    bool, typer.Option("--unattended", help="Never prompt; refuse a plan that needs an operator.")
]
Temperature = Annotated[
    float | None,
    typer.Option("--temperature", metavar="C", min=-100, max=200, help="The room's, in °C."),
]
Humidity = Annotated[
    float | None,
    typer.Option("--humidity", metavar="PERCENT", min=0, max=100, help="The room's, in % RH."),
]
OperatorName = Annotated[str, typer.Option("--operator", metavar="NAME", help="Who is testing.")]
LanguageOption = Annotated[
    Language | None,
    typer.Option(
        "--lang", help="The language of all that is written. Default: $CERTIFY_LANG, then en."
    ),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The simulator's seed.")]
Sweeps = Annotated[
    int | None,
    typer.Option(
        "--sweeps",
        metavar="N",
        min=1,
        max=10_000,
        help="Sweeps in each max hold. Default: until the trace settles.",
    ),
]
Band = Annotated[
    str | None,
    typer.Option(
        "--band",
        metavar="LOW-HIGH",
        help="Search for emissions only in this range, such as 10.6GHz-10.7GHz.",
    ),
]
Standard = Annotated[
    str | None,
    typer.Option("--standard", metavar="NAME", help="Judge by this standard, not by the DUT's."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A value for one of the DUT's [variables]."),
]
Serial = Annotated[
    str, typer.Option("--serial", metavar="S", help="This unit's serial number, for the report.")
]
Label = Annotated[
    str, typer.Option("--label", metavar="TEXT", help="What sets this run apart from others.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@dataclass(frozen=True)
class RunOptions:
    """What `run`, `plan` and `tune` all take."""

    dut: Dut = None
    procedures: Procedures = None
    bench: Bench = None
    out: Out = None
    purpose: PurposeOption = Purpose.unit
    unattended: Unattended = False
    band: Band = None
    standard: Standard = None
    settings: Settings = None
    serial: Serial = ""
    label: Label = ""
    temperature: Temperature = None
    humidity: Humidity = None
    operator: OperatorName = ""
    language: LanguageOption = None
    seed: Seed = 0
    sweeps: Sweeps = None

    @property
    def subject(self) -> tuple[str, str]:
        return required(self.dut, self.procedures)

    @property
    def language_code(self) -> Code:
        return spoken(self.language)

    @property
    def for_plan(self) -> dict[str, Any]:
        """The keywords that change what is measured."""
        from certify.formats.config.typed_variables import typed_settings

        same = {name: getattr(self, name) for name in ("bench", "sweeps", "band", "standard")}
        variables = typed_settings(self.settings or ())
        return same | {"purpose": self.purpose.value, "variables": variables}

    @property
    def for_run(self) -> dict[str, Any]:
        return self.for_plan | {
            "out": self.out,
            "temperature_c": self.temperature,
            "humidity_percent": self.humidity,
            "operator_name": self.operator,
            "language": self.language_code,
            "seed": self.seed,
            "serial": self.serial,
            "label": self.label,
        }


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer the fields of `RunOptions` in place of the command's parameter `given`."""
    shared = inspect.signature(RunOptions).parameters

    @wraps(command)
    def spread(**values: Any) -> None:
        given = RunOptions(**{name: values.pop(name) for name in shared})
        command(given=given, **values)

    own = (each for each in inspect.signature(command).parameters.values() if each.name != "given")
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*shared.values(), *own)]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {each.name: each.annotation for each in parameters}
    return spread


def required(dut: str | None, procedures: str | None) -> tuple[str, str]:
    if dut is None:
        raise InputError("No DUT. Add --dut with its file or name; 'certify list' shows the demos.")
    if procedures is None:
        raise InputError("No procedure. Add --procedure with one, such as spurious, or with all.")
    return dut, procedures

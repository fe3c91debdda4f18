"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from certify.errors import InputError


class Purpose(StrEnum):
    unit = "unit"
    design = "design"
    precompliance = "precompliance"


class Language(StrEnum):
    en = "en"
    ja = "ja"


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
LanguageOption = Annotated[Language, typer.Option("--lang", help="The certificate's language.")]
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


def required(dut: str | None, procedures: str | None) -> tuple[str, str]:
    if dut is None:
        raise InputError("No DUT. Add --dut with its file or name; 'certify list' shows the demos.")
    if procedures is None:
        raise InputError("No procedure. Add --procedure with one, such as spurious, or with all.")
    return dut, procedures

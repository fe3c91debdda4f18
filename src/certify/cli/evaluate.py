"""`certify evaluate`: a verdict from saved traces."""

from pathlib import Path
from typing import Annotated, Any

import typer

from certify.cli import options


def _text(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text)


def evaluate(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Saved traces, or folders.")
    ] = None,
    dut: options.Dut = None,
    procedures: options.Procedures = None,
    bench: Annotated[
        str | None, _text("FILE", "For its losses and calibration. Default: none.")
    ] = None,
    out: options.Out = None,
    purpose: options.PurposeOption = options.Purpose.unit,
    receiver: Annotated[
        list[Path] | None, _text("FILE", "A file or folder taken with the DUT receiving.")
    ] = None,
    dut_off: Annotated[
        list[Path] | None, _text("FILE", "A file or folder taken with the DUT off.")
    ] = None,
    path: Annotated[str | None, _text("NAME", "The bench's path that they were taken on.")] = None,
    loss: Annotated[
        str | None, _text("add|included", "Whether the levels already hold the path's loss.")
    ] = None,
    channel: Annotated[str | None, _text("FREQUENCY", "The DUT's channel: 7987.2MHz.")] = None,
    port: Annotated[str | None, _text("NAME", "The DUT's port.")] = None,
    rbw: Annotated[str | None, _text("WIDTH", "If a file does not say: 1MHz.")] = None,
    detector: Annotated[str | None, _text("peak|sample|rms", "If a file does not say.")] = None,
    x_unit: Annotated[str | None, _text("UNIT", "If a file does not say: Hz, MHz, s...")] = None,
    y_unit: Annotated[str | None, _text("UNIT", "If a file does not say: dBm, dBuV...")] = None,
    decimal: Annotated[str | None, _text(".|,", "The decimal mark, if it is in doubt.")] = None,
    sheet: Annotated[str | None, _text("NAME", "Which sheet of a workbook to read.")] = None,
    date: Annotated[
        str | None, _text("DAY", "When they were taken, for the calibration. Default: today.")
    ] = None,
    temperature: options.Temperature = None,
    humidity: options.Humidity = None,
    operator: options.OperatorName = "",
    language: options.LanguageOption = options.Language.en,
) -> None:
    """Judge saved traces, and write a certificate.

    \b
    Try:  certify evaluate --dut tag.toml --procedure spurious --purpose precompliance traces/
    """
    dut, procedures = options.required(dut, procedures)

    from certify.cli.summary import plain_console, print_run
    from certify.executive import evaluating

    labels = {"path": path, "loss": loss, "channel": channel, "port": port, "rbw": rbw}
    labels |= {"detector": detector, "x_unit": x_unit, "y_unit": y_unit}
    labels |= {"decimal": decimal, "sheet": sheet}
    finished = evaluating.evaluate(
        dut,
        procedures,
        files or (),
        receiver=receiver or (),
        dut_off=dut_off or (),
        labels={key: value for key, value in labels.items() if value is not None},
        taken_on=date,
        bench=bench,
        out=out,
        purpose=purpose.value,
        temperature_c=temperature,
        humidity_percent=humidity,
        operator_name=operator,
        language=language.value,
    )
    for remark in finished.record.notes:
        # Names come from the files: they are not terminal codes.
        shown = "".join(each if each.isprintable() else " " for each in remark)
        plain_console().print(shown, style="dim", soft_wrap=True)
    print_run(finished)
    raise typer.Exit(finished.verdict.exit_status)

"""`certify evaluate`: a verdict from saved traces."""

from pathlib import Path
from typing import Annotated, Any

import typer

from certify.cli import options
from certify.cli.language import spoken, told
from certify.errors import InputError


def _text(metavar: str, help_text: str) -> Any:
    return typer.Option(metavar=metavar, help=help_text)


def evaluate(
    context: typer.Context,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...|RUN", help="Saved traces or their folders, or one run."),
    ] = None,
    dut: options.Dut = None,
    procedures: options.Procedures = None,
    bench: Annotated[
        str | None, _text("FILE", "For its losses and calibration. Default: none, or the run's.")
    ] = None,
    standard: Annotated[
        str | None, _text("NAME", "Judge by this standard, and not by the DUT's.")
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
    language: options.LanguageOption = None,
) -> None:
    """Judge saved traces, or a run's own traces again, and write a test report.

    \b
    Try:  certify evaluate --dut tag.toml --procedure spurious --purpose precompliance traces/
          certify evaluate runs/20260401-093000-tag --bench corrected.toml
    """
    from certify.cli.summary import plain_console, print_run, without_codes
    from certify.executive import evaluating, evaluating_runs

    labels = {"path": path, "loss": loss, "channel": channel, "port": port, "rbw": rbw}
    labels |= {"detector": detector, "x_unit": x_unit, "y_unit": y_unit}
    labels |= {"decimal": decimal, "sheet": sheet}
    given = {key: value for key, value in labels.items() if value is not None}
    if files and any(map(evaluating_runs.is_run, files)):
        for_files = [
            *given,
            *["date"] * bool(date),
            *["receiver"] * bool(receiver),
            *["dut-off"] * bool(dut_off),
        ]
        if len(files) > 1 or for_files:
            extra = f"--{for_files[0].replace('_', '-')}" if for_files else "the other files"
            raise InputError(f"A run is judged by its own traces alone. Leave out {extra}.")

        def typed(name: str, value: object) -> object:
            """None for a default, which must not replace the run's own."""
            source = context.get_parameter_source(name)
            return None if source is None or source.name == "DEFAULT" else value

        finished = evaluating_runs.evaluate_run(
            files[0],
            dut=dut,
            procedures=procedures,
            bench=bench,
            standard=standard,
            out=out,
            purpose=typed("purpose", purpose.value),
            temperature_c=temperature,
            humidity_percent=humidity,
            operator=operator or None,
            language=language and language.value,
        )
        spoken(language, finished.record.options.language)
    else:
        dut, procedures = options.required(dut, procedures)
        finished = evaluating.evaluate(
            dut,
            procedures,
            files or (),
            receiver=receiver or (),
            dut_off=dut_off or (),
            labels=given,
            taken_on=date,
            bench=bench,
            standard=standard,
            out=out,
            purpose=purpose.value,
            temperature_c=temperature,
            humidity_percent=humidity,
            operator_name=operator,
            language=spoken(language),
        )
    for remark in finished.record.notes:
        plain_console().print(without_codes(told(remark)), style="dim", soft_wrap=True)
    print_run(finished)
    raise typer.Exit(finished.verdict.exit_status)

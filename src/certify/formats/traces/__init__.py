"""Traces that instruments saved. The format is told from the content, never the extension."""

from collections.abc import Collection, Iterator
from dataclasses import astuple, replace
from itertools import islice

from certify.errors import InputError
from certify.formats.corrections import curves
from certify.formats.inputs import InputFile
from certify.formats.tables import fieldfox
from certify.formats.tables.sheet import OptionConflict, Sheet, open_sheet
from certify.formats.tables.units import AXIS_UNITS, HERTZ, LEVEL_UNITS, RATIO_UNITS, known_unit
from certify.formats.traces import anritsu, keysight, oscilloscope, plain, rohde_schwarz, tektronix
from certify.formats.traces.common import DECIMAL_OPTION, Given, bare_trace, not_a_spectrum
from certify.formats.traces.saved import Detector, SavedTrace, TraceMode

__all__ = ["Detector", "SavedTrace", "TraceMode", "read_traces"]

MAX_TRACES = 100


class _CommandOptions(curves.TableOptions):
    UNIT_OPTION = "--x-unit {}"
    DECIMAL_OPTION = DECIMAL_OPTION


def read_traces(
    file: InputFile,
    *,
    x_unit: str | None = None,
    y_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    file_wins: bool = False,
) -> list[SavedTrace]:
    """Every trace in the file: at least one.

    The options supply what a file does not state, and are refused where they contradict it.
    With `file_wins` they are meant for many files, and one that contradicts this file is unused.
    A correction file reads as a trace in dB, whose `levels_dbm()` is None.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal cannot be \'{decimal}\'. Give "." or ",".')
    given = Given(
        _unit(x_unit, "--x-unit", AXIS_UNITS),
        _unit(y_unit, "--y-unit", (*LEVEL_UNITS, *RATIO_UNITS)),
        decimal,
    )
    opened = open_sheet(file, sheet, '--sheet "{}"')
    traces = _settled(opened, given, file_wins)
    if not traces:
        raise not_a_spectrum(opened, "it has no column of levels")
    if len(traces) > MAX_TRACES:
        raise opened.error(f"over {MAX_TRACES} traces. Save fewer in one file.")
    return traces


def _settled(sheet: Sheet, given: Given, file_wins: bool) -> list[SavedTrace]:
    try:
        return list(islice(_read(sheet, given), MAX_TRACES + 1))
    except OptionConflict as conflict:
        if not file_wins:
            raise
        rest = (None if value == conflict.given else value for value in astuple(given))
        return _settled(sheet, Given(*rest), file_wins)


def _unit(text: str | None, option: str, allowed: Collection[str]) -> str | None:
    if text is not None and known_unit(text) not in allowed:
        raise InputError(f"{option} cannot be '{text}'. Choose from: {', '.join(allowed)}.")
    return known_unit(text or "")


def _read(sheet: Sheet, given: Given) -> Iterator[SavedTrace]:
    if fieldfox.recognises(sheet):
        return keysight.read_fieldfox(sheet, given)
    if format_name := curves.own_format(sheet):
        return _corrections(sheet, given, format_name)
    for vendor in (rohde_schwarz, keysight, anritsu, tektronix, oscilloscope):
        if vendor.recognises(sheet):
            traces: Iterator[SavedTrace] = vendor.read(sheet, given)
            return traces
    return plain.read(sheet, given)


def _corrections(sheet: Sheet, given: Given, format_name: str) -> Iterator[SavedTrace]:
    unit = given.x_unit if given.x_unit in HERTZ else None
    options = _CommandOptions(frequency_unit=unit, decimal=given.decimal)
    for curve in curves.read_curves(sheet, options):
        x, y = (curve.frequencies_hz, "Hz"), (curve.values(), curve.title.unit)
        trace = bare_trace(sheet, replace(given, x_unit=None), format_name, x, y)
        yield replace(trace, name=curve.title.text)

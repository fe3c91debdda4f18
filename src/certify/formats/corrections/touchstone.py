"""Transmission through a network, from a Touchstone file of version 1 or 2."""

import io
import math
import re
import warnings
from typing import Any

import numpy as np

from certify.formats.tables.sheet import Sheet
from certify.model.base import Floats

MAX_PORTS = 32

_OPTION = r"(?:[kmg]?hz|[syzgh]|db|ma|ri|r(?:\s+[\d.,e+]+)+)"
_OPTION_LINE = re.compile(rf"#\s*(?:{_OPTION}(?:\s+|$))+", re.IGNORECASE)
_DEFAULTS = {r"[kmg]?hz": "ghz", r"[syzgh]": "s", r"db|ma|ri": "ma", r"r\s.*\d": "r 50"}


def recognises(sheet: Sheet) -> bool:
    lines = filter(None, (_content(line) for line in sheet.lines[:2000]))
    first, second = next(lines, ""), next(lines, "")
    if first == "#" or re.fullmatch(r"(?i)#\s*[kmg]?hz\s+db", first):
        # These could as well be the titles of a plain table.
        return len(second.split()) >= 7
    return first.lower().startswith("[version]") or bool(_OPTION_LINE.fullmatch(first[:200]))


def transmission(sheet: Sheet, parameter: str | None) -> tuple[Floats, Floats]:
    """Frequencies in Hz, and 20 log |S21| or the `parameter` named."""
    network = _parse(sheet)
    ports = network.rank
    if ports == 1:
        raise sheet.error("a one-port file holds no transmission. Measure S21 and save a .s2p.")
    if ports > 2 and parameter is None:
        raise sheet.error(f'it has {ports} ports. Name the path, as in column = "S21".')
    named = re.fullmatch(r"[Ss]([1-9])([1-9])", parameter or "S21")
    if not named or named[1] == named[2] or int(max(named.groups())) > ports:
        raise sheet.error(
            f"'{parameter}' is no path between two of its {ports} ports. "
            'Name one, as in column = "S21".'
        )
    s = network.s[:, int(named[1]) - 1, int(named[2]) - 1]
    if ports == 2 and network.parameter == "s" and network.s_flat.shape[1] == 3:
        # scikit-rf mirrors the empty half of a triangular two-port matrix in 21_12 order.
        s = network.s_flat[:, 1]
    magnitude = np.abs(s)
    if not (usable := np.isfinite(magnitude) & (magnitude > 0)).all():
        raise sheet.error(
            f"{named[0].upper()} is zero or missing at {network.f[np.argmin(usable)]:g} Hz. "
            'Measure it, or name the direction that was measured, as in column = "S12".'
        )
    return np.round(network.f, 3), 20 * np.log10(magnitude)


def _content(line: str) -> str:
    return re.sub(r'[\s;"]+', " ", line.partition("!")[0]).strip(" ,")


def _parse(sheet: Sheet) -> Any:
    # Network() would try to unpickle what it is given; Touchstone() only parses text.
    from skrf.io.touchstone import Touchstone

    lines = [line for line in map(_content, sheet.lines) if line]
    decimal_commas = not any("." in line for line in lines if line[0] not in "#[")
    lines = [_tidied(line, decimal_commas) for line in lines]
    stream: Any = io.StringIO("\n".join(lines) + "\n")
    stream.name = f"network.s{_ports(sheet, lines)}p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            network: Any = Touchstone(stream)
    except Exception as error:  # The parser has no error type of its own.
        raise sheet.error(
            f"not a valid Touchstone file ({str(error).strip()[:120]}). It may be cut short "
            "or have a damaged line: save it again."
        ) from None
    # A falling frequency starts the noise data, so rows out of order would vanish into it.
    misplaced = network.noise is not None and network.noise.shape[1] != 5
    if misplaced or not len(network.f) or network.frequency_nb not in (None, len(network.f)):
        raise sheet.error("its rows are missing or out of order. Save it again.")
    return network


def _tidied(line: str, decimal_commas: bool) -> str:
    if line.startswith("#"):
        # The options may come in any order, but scikit-rf takes them by position.
        options = line[1:200].lower().replace(",", ".")
        found = ((re.search(rf"\b(?:{p})\b", options), default) for p, default in _DEFAULTS.items())
        return "# " + " ".join(match[0] if match else default for match, default in found)
    return line.replace(",", ".") if decimal_commas and not line.startswith("[") else line


def _ports(sheet: Sheet, lines: list[str]) -> int:
    stated = [line for line in lines if line.lower().startswith("[number of ports]")]
    if stated:
        count = stated[0].partition("]")[2].strip()
        ports = int(count) if len(stated) == 1 and re.fullmatch(r"[0-9]{1,2}", count) else 0
    else:
        # A frequency makes its line odd in length; the lines that continue it hold only pairs.
        counts = [len(line.split()) for line in lines if line[0] not in "#["]
        end = next((i for i, count in enumerate(counts) if i and count % 2), len(counts))
        ports = math.isqrt(sum(counts[:end]) // 2)
    if not 1 <= ports <= MAX_PORTS:
        raise sheet.error(f"not a Touchstone file of 1 to {MAX_PORTS} ports. Save it as .s2p.")
    return ports

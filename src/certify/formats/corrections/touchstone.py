"""Transmission through a network, from a Touchstone file of version 1 or 2."""

import io
import math
import re
import warnings
from itertools import islice, permutations
from typing import Any

import numpy as np

from certify.formats.tables.sheet import SPREADSHEET_ERROR, Sheet
from certify.model.base import Floats

MAX_PORTS = 32

_OPTION = r"(?:[kmg]?hz|[syzgh]|db|ma|ri|r(?:\s+[\d.,e+]+)+)"
_OPTION_LINE = re.compile(rf"#\s*(?:{_OPTION}(?:\s+|$))+", re.IGNORECASE)
# No table has such titles, so this marks the format whatever stands above it or after it.
_FULL_OPTIONS = re.compile(r"#\s*[kmg]?hz [syzgh] (?:db|ma|ri)\b", re.IGNORECASE)
_DEFAULTS = {r"[kmg]?hz": "ghz", r"[syzgh]": "s", r"db|ma|ri": "ma", r"r(?:\s+\d[\d.e+]*)+": "r 50"}
_ERROR_CELL = re.compile(rf"[^!]*?({SPREADSHEET_ERROR})")
_NUMBERS = re.compile(r"[-+\d.,eE ]*")


def recognises(sheet: Sheet) -> bool:
    lines = list(islice(filter(None, map(_content, sheet.lines[:2000])), 12))
    first, second, *_ = [*lines, "", ""]
    if first == "#" or re.fullmatch(r"(?i)#\s*[kmg]?hz\s+db", first):
        # These could as well be the titles of a plain table.
        return len(second.split()) >= 7
    opens = first.lower().startswith("[version]") or _OPTION_LINE.fullmatch(first[:200])
    return bool(opens) or any(map(_FULL_OPTIONS.match, lines))


def transmissions(sheet: Sheet, parameter: str | None) -> tuple[Floats, dict[str, Floats]]:
    """Frequencies in Hz, and 20 log |S| by name: of the `parameter`, or of each forward path."""
    network = _parse(sheet)
    if network.rank == 1:
        raise sheet.error("a one-port file holds no transmission. Measure S21 and save a .s2p.")
    ports = range(1, min(network.rank, 9) + 1)
    paths = {
        f"S{out}{into}": _magnitude(network, out, into) for into, out in permutations(ports, 2)
    }
    measured = [name for name, s in paths.items() if (np.isfinite(s) & (s > 0)).all()]
    wanted = [parameter.upper()] if parameter else [name for name in paths if name[1] > name[2]]
    if found := {name: 20 * np.log10(paths[name]) for name in wanted if name in measured}:
        return np.round(network.f, 3), found
    if wanted[0] in paths:
        at_hz = network.f[np.argmin(np.isfinite(paths[wanted[0]]) & (paths[wanted[0]] > 0))]
        cause = f"{wanted[0]} is zero or missing at {at_hz:g} Hz"
    else:
        cause = f"'{parameter}' is no path between two of its {network.rank} ports"
    choices = " or ".join(f'column = "{name}"' for name in measured[:12])
    remedy = f"In the bench file, name a path that was measured: {choices}"
    raise sheet.error(f"{cause}. {remedy if measured else 'Measure it again'}.")


def _magnitude(network: Any, out: int, into: int) -> Floats:
    # scikit-rf mirrors the empty half of a triangular two-port matrix in 21_12 order.
    triangular = network.rank == 2 and network.parameter == "s" and network.s_flat.shape[1] == 3
    magnitude: Floats = np.abs(
        network.s_flat[:, 1] if triangular else network.s[:, out - 1, into - 1]
    )
    return magnitude


def _content(line: str) -> str:
    return re.sub(r'[\s;"]+', " ", line.partition("!")[0]).strip(" ,")


def _network_lines(sheet: Sheet) -> list[str]:
    """Without comments, a title at the top and the block of information."""
    lines: list[str] = []
    informing = False
    for index, raw in enumerate(sheet.lines):
        line = _content(raw)
        if "#" in raw and (error := _ERROR_CELL.match(raw)):
            raise _not_a_number(sheet, error[1], index)
        if informing or line.lower().startswith("[begin information]"):
            informing = not line.lower().startswith("[end information]")
        elif line.startswith(("#", "[")):
            _check_titles(sheet, line, index)
            lines.append(line)
        elif lines and line:
            words = (word for word in line.split() if word.lower() not in ("inf", "-inf", "nan"))
            if wrong := next((word for word in words if not _NUMBERS.fullmatch(word)), None):
                raise _not_a_number(sheet, wrong, index)
            lines.append(line)
        elif line and _NUMBERS.fullmatch(line) and len(line.split()) > 2:
            raise sheet.error("a row stands above the line of options. Move it below.", index)
    return lines


def _not_a_number(sheet: Sheet, word: str, index: int) -> Exception:
    return sheet.error(
        f"'{word[:40]}' stands where a number belongs. Correct the line, or save the Touchstone "
        "file again.",
        index,
    )


def _check_titles(sheet: Sheet, line: str, index: int) -> None:
    """Some programs put the columns' titles on the line of options."""
    titled = list(dict.fromkeys(re.findall(r"(?i)s(\d\d)", line))) if line[0] == "#" else []
    if titled not in ([], ["11"], ["11", "21", "12", "22"]):
        raise sheet.error(
            "its columns are not in Touchstone's order, which is S11, S21, S12, S22. "
            "Save it again as a .s2p file.",
            index,
        )


def _parse(sheet: Sheet) -> Any:
    # Network() would try to unpickle what it is given; Touchstone() only parses text.
    from skrf.io.touchstone import Touchstone

    lines = _network_lines(sheet)
    decimal_commas = not any("." in line for line in lines if line[0] not in "#[")
    lines = [_tidied(line, decimal_commas) for line in lines]
    stream: Any = io.StringIO("\n".join(lines) + "\n")
    stream.name = f"network.s{_ports(sheet, lines)}p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            network: Any = Touchstone(stream)
    except Exception:  # The parser has no error type of its own.
        raise sheet.error(
            "not a valid Touchstone file. It may be cut short or have a damaged line: "
            "save it again."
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

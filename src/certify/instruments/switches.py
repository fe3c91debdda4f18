"""Which driver a bench's switch needs, and whether that driver takes the bench file's lines."""

import re
from collections.abc import Iterator

from certify.errors import InputError
from certify.instruments.profiles import Profile, named_profile
from certify.model.bench import BenchFile

_MINI_CIRCUITS = re.compile(r":?(SET[A-P]=|SP\d+T)", re.IGNORECASE)


def _lines(bench: BenchFile) -> Iterator[tuple[str, str]]:
    """Each with its key."""
    for number, path in enumerate(bench.paths, 1):
        yield from ((f"paths[{number}].switch", line) for line in path.switch)
    for name, lines in bench.switch_inputs.items():
        yield from ((f"switch_inputs.{name}", line) for line in lines)


def switch_profile(bench: BenchFile) -> Profile:
    """By the lines, since a Mini-Circuits switch cannot be asked *IDN? and any other will do."""
    is_rc = any(_MINI_CIRCUITS.match(line) for _, line in _lines(bench))
    by_lines = "mini-circuits-rc" if is_rc else "scpi-switch"
    return named_profile("switch", bench.instruments["switch"].driver or by_lines)


def check_switch_lines(bench: BenchFile) -> None:
    check = getattr(switch_profile(bench).load_driver(), "check_line", lambda line: None)
    for key, line in _lines(bench):
        try:
            check(line)
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None

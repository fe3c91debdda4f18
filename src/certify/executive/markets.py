"""One DUT file serves every market, so a run sets aside what only another market asks for."""

from collections.abc import Callable, Iterable
from functools import cache

from certify.formats.config.loading import load_standard
from certify.formats.inputs import InputFiles
from certify.model.dut import Dut
from certify.model.standard import Standard
from certify.resources import bundled


def for_market(dut: Dut, standard: Standard) -> Dut:
    """A name that no market knows stays, and is refused as a mistake where it is used."""
    modes = _foreign(dut.modes, _procedures, standard)
    answers = _foreign(dut.declarations, _declarations, standard)
    return dut.model_copy(
        update={
            "modes": {key: each for key, each in dut.modes.items() if key not in modes},
            "declarations": {k: v for k, v in dut.declarations.items() if k not in answers},
            # Only Japan's methods provide for waivers. Elsewhere the range is swept.
            "waivers": dut.waivers if standard.is_japanese else (),
        }
    )


def _procedures(standard: Standard) -> set[str]:
    return set(standard.procedures)


def _declarations(standard: Standard) -> set[str]:
    tables = (each.get("items") for each in standard.procedures.values())
    return {name for items in tables if isinstance(items, dict) for name in items}


def _foreign(
    names: Iterable[str], known_to: Callable[[Standard], set[str]], standard: Standard
) -> set[str]:
    unknown = set(names) - known_to(standard)
    others = (each for each in _standards() if each.market != standard.market) if unknown else ()
    return unknown & {name for each in others for name in known_to(each)}


@cache
def _standards() -> list[Standard]:
    return [load_standard(InputFiles(), name) for name in bundled("procedures")]

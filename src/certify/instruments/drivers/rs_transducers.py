"""Transducer factors of Rohde & Schwarz analyzers. Eight can be on, and each shifts every level."""

import csv
import re

from certify.errors import InstrumentError
from certify.instruments.drivers.probing import OFF, ask_if_known, reads_as
from certify.instruments.scpi import UNDEFINED_HEADER, ScpiDriver

_MOST_ACTIVE = 8


def switch_off_transducers(driver: ScpiDriver) -> None:
    """No command switches off all: CORR:TRAN acts on the selected one."""
    link = driver.link
    link.write("CORR:TRAN OFF")
    # A model that cannot switch a factor has none. Any other error may mean that none is selected.
    has_factors = all(error.code != UNDEFINED_HEADER for error in link.errors())
    # Used and free bytes, then a size and a file name for each.
    catalog = ask_if_known(link, "CORR:TRAN:CAT?")
    stored = [re.sub(r"(?i)\.tdf$", "", name) for name in _fields(catalog or "")[3::2]]
    doubtful = [name for name in stored if name and not _switch_off(driver, name)]
    for _ in range(_MOST_ACTIVE + 1):
        if (reply := ask_if_known(link, "CORR:TRAN:ACT?")) is None:
            break
        doubtful = [name for name in _fields(reply) if name]
        if not doubtful:
            return
        _switch_off(driver, doubtful[0])
    if doubtful:
        cause = f"does not switch off its transducer factor {doubtful[0]!r}"
        remedy = "or update its firmware"
    elif catalog is None and has_factors and driver.profile.transducers != "off":
        cause = "does not tell which transducer factors are on"
        remedy = 'and then write transducers = "off" in the bench file\'s [instruments.analyzer]'
    else:
        return
    raise InstrumentError(
        f"The {link.name} at {link.resource} {cause}, so every level could be shifted. "
        f"Switch the factors off under Setup > Transducer, {remedy}."
    )


def _fields(reply: str) -> list[str]:
    quote = '"' if '"' in reply else "'"
    return next(csv.reader([" ".join(reply.splitlines())], quotechar=quote, skipinitialspace=True))


def _switch_off(driver: ScpiDriver, name: str) -> bool:
    quoted = name.replace("'", "''")
    return (
        driver.accepts(f"CORR:TRAN:SEL '{quoted}'")
        and driver.accepts("CORR:TRAN OFF")
        and reads_as(driver.link, "CORR:TRAN", OFF)
    )

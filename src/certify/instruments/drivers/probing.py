"""Finding out what a model has, without waiting for a reply that will not come."""

from contextlib import suppress

from certify.instruments.link import Link, NoAnswer
from certify.instruments.scpi import ScpiDriver

ON, OFF = ("1", "ON"), ("0", "OFF")


def ask_if_known(link: Link, query: str) -> str | None:
    """None where the query is undefined. It then has no reply, so one that has goes ahead of it."""
    if (reply := _behind_opc(link, query)) is None:
        return None
    done, separator, answer = reply.partition(";")
    if done.strip("+ ") != "1":
        raise link.fault(f"{reply[:60]!r} does not begin with the reply to *OPC?")
    return None if link.errors() or not separator else answer.strip()


def _behind_opc(link: Link, query: str) -> str | None:
    """None for a model that drops the whole line's reply, each time, and answers otherwise."""
    if query in link.unanswered:
        return None
    # A common command has no place in the tree, and takes no colon.
    line = f"*OPC?;{query}" if query.startswith("*") else f"*OPC?;:{query}"
    # One silence may be a lost reply, and a check must not lapse because of that.
    for _ in range(2):
        with suppress(NoAnswer):
            return link.query(line)
        link.query("*OPC?", link.alignment_s)
        link.errors()
    link.unanswered.add(query)
    return None


def reads_as(link: Link, header: str, words: tuple[str, ...]) -> bool:
    return (ask_if_known(link, f"{header}?") or "").strip('"+ ').upper().startswith(words)


def has_option(driver: ScpiDriver, header: str, on: str = "ON", off: str = "OFF") -> bool:
    """Tries a setting and takes it back. Some models accept what they lack, and ignore it."""
    words = ON if on == "ON" else (on,)
    accepted = driver.accepts(f"{header} {on}")
    found = accepted and reads_as(driver.link, header, words)
    # An error may have been a mere warning, so it is taken back in any case.
    undone = driver.accepts(f"{header} {off}")
    if (accepted and not undone) or reads_as(driver.link, header, words):
        raise driver.link.refusal(f"it does not go back to '{header} {off}'")
    return found

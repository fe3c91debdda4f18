"""Asks an instrument who it is, past whatever it says on being connected to."""

import re

from certify.instruments.link import Link

_QUERY = "*IDN?"
_TRIES = 3
# Such as "SCPI> ".
_PROMPT = re.compile(r"[\w .-]*>")


def ask_identity(link: Link) -> str:
    """A banner comes once, so only a reply that comes twice is the instrument's."""
    for _ in range(_TRIES):
        first, second = link.query(_QUERY), link.query(_QUERY)
        if any(_PROMPT.match(reply) or _QUERY in reply for reply in (first, second)):
            raise link.fault(
                f"it answers {second[:60]!r}, with a prompt or an echo, as a telnet port does",
                "Use its raw socket: port 5025 in place of 5023 or 5024, or 49153 on an Anritsu.",
            )
        if first == second and first:
            return first
        link.skip_greeting()
    raise link.fault(f"it answers {first[:60]!r}, and then {second[:60]!r}")

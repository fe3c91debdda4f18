"""Settings that would shift every level, which a hand on the panel can change at any time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from certify.errors import LinkError
from certify.instruments.drivers.probing import ask_if_known
from certify.instruments.link import Link

# By query: the number that it must give, or the words of which it must give one.
Neutral = Mapping[str, float | tuple[str, ...]]


def changed(link: Link, what: str, found: object, expected: object) -> LinkError:
    """A fault, so that the instrument is reset and the reading is taken again."""
    return link.fault(
        f"after the reading, {what} reads back as {found}, not {expected}",
        "Leave its front panel alone, and close any other program that talks to it.",
    )


@dataclass(frozen=True)
class NeutralSettings:
    link: Link
    expected: Neutral

    @classmethod
    def known_to(cls, link: Link, expected: Neutral) -> "NeutralSettings":
        """What a model lacks cannot be switched on."""
        known = [query for query in expected if ask_if_known(link, query) is not None]
        return cls(link, {query: expected[query] for query in known})

    def check(self) -> None:
        if not self.expected:
            return
        # In one exchange, since this follows every reading.
        reply_line = self.link.query(";:".join(["*OPC?", *self.expected]))
        replies: Sequence[str | None] = reply_line.split(";")[1:]
        if len(replies) != len(self.expected):
            # One of them does not apply to the input that is now in use.
            self.link.errors()
            replies = [ask_if_known(self.link, query) for query in self.expected]
        for (query, expected), reply in zip(self.expected.items(), replies, strict=True):
            if reply is not None and not _is(reply, expected):
                wanted = f"{expected:g}" if isinstance(expected, float) else repr(expected[0])
                raise changed(self.link, query.removesuffix("?"), repr(reply[:60]), wanted)


def _is(reply: str, expected: float | tuple[str, ...]) -> bool:
    word = reply.strip("\"'+, ").upper()
    if isinstance(expected, tuple):
        return any(word.startswith(each) if each else not word for each in expected)
    try:
        return float(word) == expected
    except ValueError:
        return False

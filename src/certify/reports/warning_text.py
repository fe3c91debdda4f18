"""A group of warnings as text: its first case in full, and what differs in each of the others."""

from collections.abc import Iterable, Iterator

from certify.model.record import Language
from certify.model.warning_groups import WarningCase, WarningGroup
from certify.reports.wording import VERBATIM, say, term


def first_case(group: WarningGroup, language: Language) -> str:
    return _named(group.cases[0], say(group.cases[0].warning, language), language)


def other_cases(group: WarningGroup, language: Language) -> list[str]:
    values = [case.warning.values for case in group.cases]
    differing = [name for name in values[0] if len({each[name] for each in values}) > 1]

    def fact(name: str, value: str) -> str:
        return f"{term(name, language)} {value if name in VERBATIM else term(value, language)}"

    return [
        _named(
            case, ", ".join(fact(name, case.warning.values[name]) for name in differing), language
        )
        for case in group.cases[1:]
    ]


def terminal_lines(groups: Iterable[WarningGroup], language: Language) -> Iterator[str]:
    for group in groups:
        yield say("Warning: {text}", language, text=first_case(group, language))
        if others := other_cases(group, language):
            yield "  " + say("The same holds for {count} more:", language, count=len(others))
            yield from (f"    {each}" for each in others)


def _named(case: WarningCase, text: str, language: Language) -> str:
    return f"{term(', '.join(case.procedures), language)}: {text}" if case.procedures else text

"""Options that stand before a command's name count as that command's own."""

from typing import Any

import typer

from certify.cli.language import said
from certify.cli.usage import Group


class MainGroup(Group):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _moved_behind_command(self, args))


def _moved_behind_command(main: Any, words: list[str]) -> list[str]:
    """Words that name no whole command stay as they are, for the parser to answer."""
    known, rest = _options_of(main), list(words)
    leading: list[tuple[str, list[str]]] = []
    while rest and (name := rest[0].partition("=")[0]) in known and name != "--version":
        count = 1 if known[name].is_flag or "=" in rest[0] else 2
        leading.append((name, rest[:count]))
        del rest[:count]
    command, names = main, []
    while hasattr(command, "commands"):
        if rest[:1] == ["--"]:
            del rest[0]
        if not rest or rest[0] not in command.commands:
            return words
        names.append(rest.pop(0))
        command = command.commands[names[-1]]
    taken, called = _options_of(command), " ".join(["certify", *names])
    # No error, since scripts pass the same options to every command.
    for name in (name for name, _ in leading if name not in taken):
        ignored = said(
            "'{command}' does not take {option}, and ignores it.", command=called, option=name
        )
        typer.echo(ignored, err=True)
    # Ahead of the command's own, so that of two values the later one still wins.
    return [*names, *(word for name, typed in leading if name in taken for word in typed), *rest]


def _options_of(command: Any) -> dict[str, Any]:
    return {name: each for each in command.params for name in each.opts if name.startswith("--")}

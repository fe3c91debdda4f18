"""The help and the usage errors in Japanese. In English they are typer's own."""

import inspect
import re
import shutil
import unicodedata
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from certify.cli.language import spoken
from certify.errors import InputError
from certify.reports.messages import translated

# By version, typer raises click's or that of its own copy of click.
_UsageError: Any = typer.BadParameter.__base__
_WIDEST, _WIDEST_NAME = 100, 30
# A line breaks between words, or before a character that may begin one.
_UNBROKEN = re.compile(r" *(?:[（「]?(?:[!-~]+|[ァ-ヺー]+|.))[、。）」？]*")


class Command(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        return super().get_help(ctx) if spoken() == "en" else _help(self, ctx)


class Group(TyperGroup):
    def get_help(self, ctx: Any) -> str:
        return super().get_help(ctx) if spoken() == "en" else _help(self, ctx)


def carry_out(app: typer.Typer, arguments: Sequence[str] | None) -> int:
    """Gives the exit status. A usage error leaves as any other bad input, to be translated."""
    try:
        return app(arguments, prog_name="certify", standalone_mode=spoken() == "en") or 0
    except _UsageError as error:
        if error.ctx and error.format_message() == error.ctx.get_help():
            error.show()
            return InputError.exit_status
        command = error.ctx.command_path if error.ctx else "certify"
        raise InputError(f"{error.format_message()}\nTry '{command} --help' for help.") from None


def paragraphs(command: Any) -> list[str]:
    """Each is one line, except where it begins with click's mark for keeping the lines."""
    found = inspect.cleandoc(command.help or "").split("\n\n")
    return [x[2:] if x.startswith("\b") else x.replace("\n", " ") for x in found]


def _help(command: Any, context: Any) -> str:
    tell = partial(translated, language=spoken())
    width = max(min(shutil.get_terminal_size().columns, _WIDEST) - 2, 2 * _WIDEST_NAME)
    sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    for parameter in command.get_params(context):
        if record := parameter.get_help_record(context):
            text, extras = re.findall(r"(?s)^(.*?)(?:(?:^|  )\[(.*)\])?$", record[1])[0]
            said = tell(text) + f" [{'; '.join(map(tell, extras.split('; ')))}]" * bool(extras)
            sections[f"{parameter.param_type_name.title()}s"].append((record[0], said.strip()))
    commands = getattr(command, "commands", {})
    sections["Commands"] = [(name, tell(paragraphs(x)[0])) for name, x in commands.items()]
    pieces = " ".join(command.collect_usage_pieces(context))
    lines = [f"{tell('Usage')}: {context.command_path} {pieces}"]
    for paragraph in paragraphs(command):
        lines.append("")
        for line in tell(paragraph).splitlines():
            # An example is copied, so it stays on one line.
            lines += [
                f"  {x}" for x in ([line] if "certify " in line else _wrapped(line, width - 2))
            ]
    for title, rows in sections.items():
        lines += ["", f"{tell(title)}:", *_columns(rows, width)] if rows else []
    return "\n".join(lines)


def _columns(rows: list[tuple[str, str]], width: int) -> Iterator[str]:
    indent = min(max(len(name) for name, _ in rows), _WIDEST_NAME) + 4
    for name, text in rows:
        head = f"  {name}  "
        if len(head) > indent:
            yield head.rstrip()
            head = ""
        for line in _wrapped(text, width - indent):
            yield f"{head:{indent}}{line}".rstrip()
            head = ""


def _wrapped(text: str, width: int) -> list[str]:
    lines = [""]
    for piece in _UNBROKEN.findall(text):
        wide = sum(unicodedata.east_asian_width(each) in "WF" for each in lines[-1] + piece)
        if lines[-1] and len(lines[-1] + piece) + wide > width:
            lines.append(piece.lstrip())
        else:
            lines[-1] += piece
    return lines

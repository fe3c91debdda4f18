"""Sentences for people, kept apart from their values so that a report can translate them."""

from pydantic import BaseModel, ConfigDict


class Note(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    template: str
    values: dict[str, str] = {}

    def __str__(self) -> str:
        return self.template.format_map(self.values)


def note(template: str, /, **values: object) -> Note:
    """`template` is always a literal: it is the key of its translations."""
    return Note(template=template, values={name: str(value) for name, value in values.items()})


def distinct(*notes: Note) -> tuple[Note, ...]:
    return tuple({str(each): each for each in notes}.values())

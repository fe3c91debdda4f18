"""Conditions that the applicant answers for, since no instrument can."""

from collections.abc import Iterator

from pydantic import Field

from certify.errors import InputError, suggestion
from certify.measurements.procedure import Procedure, Spec, Step
from certify.model.base import FileModel
from certify.model.notes import Note, note
from certify.model.quantities import plain_text
from certify.model.results import Conditions, Result, Verdict


class Item(FileModel):
    """Answered with true or false, or with one of `allowed` and `barred`."""

    text: str
    allowed: tuple[str, ...] = ()
    barred: tuple[str, ...] = ()
    source: str | None = None
    # Asked, but no answer fails.
    informative: bool = False


class DeclarationsSpec(Spec):
    items: dict[str, Item] = Field(min_length=1)


class Declarations(Procedure[DeclarationsSpec]):
    spec_model = DeclarationsSpec
    title = note("The applicant's declarations")

    def steps(self) -> Iterator[Step]:
        for name in self.dut.declarations:
            if name not in self.spec.items:
                raise InputError(
                    f"{self.subject.dut_file}: declarations: {self.standard.name} asks for no "
                    f"'{name}'. {suggestion(name, self.spec.items)}"
                )
        rows = [self._answered(name, item) for name, item in self.spec.items.items()]
        step = self.calculation(self.title, Conditions(), rows, lambda bench: rows)
        unanswered = [row for row in rows if row.verdict == Verdict.INCONCLUSIVE]
        yield step.warning_of(*(remark for row in unanswered for remark in row.remarks))

    def _answered(self, name: str, item: Item) -> Result:
        label = Note(template=item.text.replace("{", "{{").replace("}", "}}"))
        row = self.row(name, "", Conditions(), label=label, basis="declared", source=item.source)
        choices = [*item.allowed, *item.barred]
        options = " | ".join(f'"{choice}"' for choice in choices) or "true | false"
        answer = self.dut.declarations.get(name)
        if answer is None:
            unanswered = note(
                "Not declared. Answer under [declarations] in the DUT file: {key} = {options}",
                key=name,
                options=options,
            )
            row = row.inconclusive(unanswered)
        elif isinstance(answer, bool) and not choices:
            row = row.but(verdict=Verdict.PASS if answer else Verdict.FAIL)
            row = row.noting(note("Declared: yes.") if answer else note("Declared: no."))
        elif (choice := plain_text(str(answer)).lower()) in choices:
            row = row.but(verdict=Verdict.PASS if choice in item.allowed else Verdict.FAIL)
            row = row.noting(note("Declared: {answer}.", answer=choice))
        else:
            raise InputError(
                f"{self.subject.dut_file}: declarations.{name}: {answer!r} is no answer to it. "
                f"Write {options}."
            )
        return row.but(verdict=Verdict.INFO) if item.informative else row

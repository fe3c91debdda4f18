"""Conditions that the applicant answers for, since no instrument can."""

import math
from collections.abc import Iterator

from pydantic import Field

from certify.errors import InputError, suggestion
from certify.measurements.procedure import Procedure, Spec, Step
from certify.model.bands import Band, BandKey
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
    # A wrong answer fails, but a missing one is only pointed out.
    optional: bool = False
    # Asked only of a device that uses one of these ranges.
    only_in: tuple[BandKey, ...] = ()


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
        items = self.spec.items
        rows = [self._where_asked(self._answered(name, item), item) for name, item in items.items()]
        step = self.calculation(self.title, Conditions(), rows, lambda bench: rows)
        unanswered = [row for row in rows if row.verdict == Verdict.INCONCLUSIVE]
        yield step.warning_of(*(remark for row in unanswered for remark in row.remarks))

    def _where_asked(self, row: Result, item: Item) -> Result:
        if not item.only_in:
            return row
        dut, band, ranges = self.dut, self.standard.band, ", ".join(map(str, item.only_in))
        # Without a declared width, the emission may lie anywhere in the class's band.
        around = (Band.around(hz, dut.bandwidth_hz or math.inf) for hz in dut.channels_hz)
        used = [part for each in around if (part := each.overlap(band))]
        if used and not any(each.overlap(asked) for each in used for asked in item.only_in):
            if row.quantity not in dut.declarations:
                row = row.but(remarks=())
            return row.but(verdict=Verdict.INFO).noting(
                note("Not required: the device does not use {ranges}.", ranges=ranges)
            )
        on_a_channel = any(asked.holds(hz) for asked in item.only_in for hz in dut.channels_hz)
        if row.verdict == Verdict.FAIL and not (dut.bandwidth_hz or on_a_channel):
            return row.inconclusive(
                note(
                    "It is required only of a device that uses {ranges}. Give 'bandwidth' in the "
                    "DUT file, to show whether this one does.",
                    ranges=ranges,
                )
            )
        return row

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
            row = row.but(verdict=Verdict.INFO) if item.optional else row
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

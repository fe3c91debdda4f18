"""The decision rule, and the budgets behind the results' uncertainties."""

from functools import cached_property

from certify.model.results import Result
from certify.model.uncertainty import DUT_ANTENNA, REFERENCE_ANTENNA, Component, Uncertainty
from certify.reports import display
from certify.reports.document import Block, Column, Heading, Paragraph, Row, Section, Table, Writer


class Uncertainties(Writer):
    @cached_property
    def _budgets(self) -> dict[tuple[Component, ...], tuple[str, Uncertainty]]:
        """Results with the same components share one, by its name."""
        found: dict[tuple[Component, ...], tuple[str, Uncertainty]] = {}
        for row in self.record.results:
            if row.uncertainty and row.uncertainty.components:
                name = f"U{len(found) + 1}"
                found.setdefault(row.uncertainty.components, (name, row.uncertainty))
        return found

    def cell(self, row: Result) -> str:
        """With no budget at all the column is left out, and the report says so once."""
        if row.uncertainty:
            name, _ = self._budgets.get(row.uncertainty.components, ("", None))
            return f"{display.figures(row).uncertainty} {name}".strip()
        return self.say("not stated") if self._budgets and row.value is not None else ""

    def rule(self) -> str:
        if self.record.lab.decision_rule == "guard-band":
            return self.say(
                "Guard band: a measured result passes only if it lies within its limit by its "
                "expanded uncertainty (k = 2) or more. Nearer to the limit it is inconclusive, "
                "and beyond it, it fails."
            )
        return self.say(
            "Simple acceptance: the unrounded result is compared with its limit, and one equal to "
            "it passes. Measurement uncertainty is not taken into account."
        )

    def section(self) -> Section:
        blocks: list[Block] = [Paragraph(self.rule())]
        if self._budgets:
            method = self.say(
                "Each budget combines the contributions that the bench file states as the root of "
                "the sum of their squares, as uncorrelated (GUM, JCGM 100:2008). The coverage "
                "factor k = 2 gives about 95 % confidence. The DUT's declared antenna gain counts "
                "as exact unless a budget lists it."
            )
        else:
            method = self.say("Measurement uncertainty: not stated. It was not calculated.")
        blocks.append(Paragraph(method))
        for name, budget in self._budgets.values():
            blocks += [Heading(self.say("Budget {name}", name=name)), self._table(budget)]
        return Section(self.say("Decision rule and measurement uncertainty"), blocks)

    def _table(self, budget: Uncertainty) -> Table:
        say, unit = self.say, budget.components[0].unit
        columns = [
            Column(say("Instrument or path"), "text"),
            Column(say("Contribution"), "text"),
            Column(say("Value"), "number"),
            Column(say("Distribution")),
            Column(say("Divisor"), "number"),
            Column(say("Standard uncertainty"), "number"),
        ]
        rows = [
            [
                self._part(each.part),
                each.name,
                _amount(each.value, unit),
                self.term(each.distribution),
                f"{each.divisor:.2f}",
                _amount(each.standard, unit),
            ]
            for each in budget.components
        ]
        totals = (
            (say("Combined"), budget.combined),
            (say("Expanded, k = {k}", k=f"{budget.k:g}"), budget.k * budget.combined),
        )
        rows += ([title, "", "", "", "", _amount(value, unit)] for title, value in totals)
        return Table(columns, [Row(cells) for cells in rows], small=True)

    def _part(self, name: str) -> str:
        if name in (DUT_ANTENNA, REFERENCE_ANTENNA):
            return (
                self.say("DUT's antenna") if name == DUT_ANTENNA else self.say("Reference antenna")
            )
        is_role = any(each.role == name for each in self.record.instruments)
        return self.name_of(name) if is_role else name


def _amount(value: float, unit: str) -> str:
    return display.detail_text(value, unit) if unit == "Hz" else f"{value:.3f} {unit}"

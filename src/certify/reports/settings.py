"""The analyzer's settings, condensed to one row for each way of sweeping."""

from collections.abc import Callable, Iterable, Sequence

from certify.model.bands import Band
from certify.model.quantities import format_hz, format_s
from certify.model.record import SweepRecord
from certify.reports.document import Block, Column, Heading, Paragraph, Row, Section, Table, Writer


class Settings(Writer):
    def section(self) -> Section | None:
        if not self.record.sweeps:
            return None
        intro = self.say(
            "As the analyzer read them back. Sweeps with the same path, filters and detector share "
            "a row, which gives their lowest and highest setting."
        )
        blocks: list[Block] = [Paragraph(intro, small=True)]
        for procedure in self.record.procedures:
            for number, run in enumerate(self.job.runs):
                if sweeps := [each for each in run.sweeps if each.procedure == procedure.name]:
                    title = " · ".join(
                        filter(None, (self.say(procedure.title), self.run_name(number)))
                    )
                    blocks += [Heading(title), self._table(sweeps)]
        return Section(self.say("Analyzer settings"), blocks)

    def _table(self, sweeps: Sequence[SweepRecord]) -> Table:
        groups: dict[tuple[object, ...], list[SweepRecord]] = {}
        for each in sweeps:
            zero_span = each.start_hz == each.stop_hz
            key = each.path, each.rbw_hz, each.vbw_hz, each.detector, zero_span
            groups.setdefault(key, []).append(each)
        columns = [
            Column(self.say("Path"), "text"),
            Column(self.say("Frequency")),
            Column("RBW / VBW"),
            Column(self.say("Detector")),
            Column(self.say("Points"), "number"),
            Column(self.say("Sweep time"), "number"),
            Column(self.say("Att. (dB)"), "number"),
            Column(self.say("Sweeps"), "number"),
        ]
        return Table(columns, [self._row(group) for group in groups.values()], small=True)

    def _row(self, group: Sequence[SweepRecord]) -> Row:
        first = group[0]
        low_hz, high_hz = min(each.start_hz for each in group), max(each.stop_hz for each in group)
        where = format_hz(low_hz, 5) if low_hz == high_hz else str(_rounded(low_hz, high_hz))
        if first.start_hz == first.stop_hz:
            where = self.listed([where, self.say("zero span")])
        attenuation = _spread((each.attenuation_db for each in group), "{:g}".format)
        if any(each.preamp for each in group):
            attenuation += "\n" + self.say("preamp")
        return Row(
            [
                first.path,
                where,
                f"{format_hz(first.rbw_hz)} / {format_hz(first.vbw_hz)}",
                self.detector_names().get(first.detector, first.detector),
                _spread((each.points for each in group), "{:.0f}".format),
                _spread((float(f"{each.time_s:.3g}") for each in group), format_s),
                attenuation,
                str(sum(each.count for each in group)),
            ]
        )


def _rounded(low_hz: float, high_hz: float) -> Band:
    wide = high_hz - low_hz > 2e6
    return Band(round(low_hz, -6), round(high_hz, -6)) if wide else Band(low_hz, high_hz)


def _spread(values: Iterable[float], show: Callable[[float], str]) -> str:
    ordered = sorted(values)
    return "–".join(dict.fromkeys((show(ordered[0]), show(ordered[-1]))))

"""The table that takes each emission from the instrument's reading to its result."""

from collections.abc import Iterator, Sequence

from certify.model.notes import note
from certify.model.quantities import format_hz
from certify.model.results import Readout, Result
from certify.reports import display
from certify.reports.document import Block, Column, Heading, Items, Row, Table, Writer

DECLARED_MARK = "†"
TERMS = {
    "path_loss_db": note("Path loss"),
    "free_space_db": note("Free space"),
    "measuring_antenna_db": note("Meas. antenna"),
    "conversion_db": note("Conversion"),
    "antenna_gain_db": note("Antenna gain"),
    "feeder_loss_db": note("Feeder loss"),
}
# Of the maxima within this share of a frequency, which are one wide emission, so many are shown.
_NEAR_SHARE, _MOST_NEAR = 0.1, 6


def shown(row: Result) -> Iterator[Readout]:
    """Its own, each that fails, and the highest few of each part of the spectrum."""
    for at, each in enumerate(row.readouts):
        reach_hz = _NEAR_SHARE * each.frequency_hz
        higher = sum(abs(x.frequency_hz - each.frequency_hz) < reach_hz for x in row.readouts[:at])
        if each.fails or higher < _MOST_NEAR:
            yield each


class Readings(Writer):
    def blocks(self, rows: Sequence[Result]) -> Iterator[Block]:
        listed = [(row, each) for row in rows for each in shown(row)]
        if not listed:
            return
        listed.sort(key=lambda each: each[1].frequency_hz)
        say = self.say
        columns = [
            Column(say("Run no.")),
            Column(say("Frequency") + "\nMHz", "number"),
            Column(say("Item")),
            Column(say("Read with"), "text"),
            Column(say("Reading") + "\ndBm", "number"),
            *(Column(_stacked(say(each)), "number") for each in TERMS.values()),
            Column(say("Result"), "number"),
            Column(say("Margin") + "\ndB", "number"),
        ]
        yield Heading(say("From reading to result"))
        yield Table(columns, [self._row(*each) for each in listed], small=True).trimmed()
        if left_out := sum(len(row.readouts) for row in rows) - len(listed):
            text = say(
                "Lower maxima of wide emissions that only the workbook lists: {count}.",
                count=left_out,
            )
            yield Items([("•", text)])

    def legend(self) -> Items:
        say = self.say
        sums = say(
            "Each table of readings lists each band's result, marked ▸, and the other maxima that "
            "were found. Each reading includes the bench's noise. The terms are in dB, and are "
            "added with the sign shown. Path loss includes any amplifier and mixer, so a negative "
            "one is a gain."
        )
        conversion = say(
            "Conversion is for the limit's bandwidth, the duty, the filter's noise bandwidth "
            "factor k, the level of an I/Q capture and the other polarisation, where they apply."
        )
        zero_span = say(
            "A reading in zero span is the mean power of the trace: within the burst for an "
            "emission, and over the highest millisecond for the antenna power."
        )
        declared = say("The applicant's data. The laboratory did not measure it.")
        return Items([("•", sums), ("•", conversion), ("•", zero_span), (DECLARED_MARK, declared)])

    def item(self, row: Result) -> str:
        label = self.say("Peak") if row.quantity in ("peak", "line") else self.say("Mean")
        return f"{label} (EIRP)" if row.reference == "eirp" else label

    def read_with(self, readout: Readout) -> str:
        names = self.detector_names() | {"iq": "I/Q"}
        how = [
            names.get(readout.read_with) or self.name_of(readout.read_with),
            format_hz(readout.rbw_hz) if readout.rbw_hz else "",
            self.say("zero span") * readout.zero_span,
        ]
        return self.listed(how)

    def direction(self, readout: Readout) -> str:
        where = [self.say(display.stance(readout.pose))] if readout.pose else []
        if readout.distance_m:
            where.append(self.say("distance {distance} m", distance=f"{readout.distance_m:g}"))
        return self.listed(where)

    def _row(self, row: Result, readout: Readout) -> Row:
        terms = {name: _signed(getattr(readout, name)) for name in TERMS}
        if terms["conversion_db"] == _signed(0.0):
            terms["conversion_db"] = "–"
        for name in ("antenna_gain_db", "feeder_loss_db") if readout.gain_declared else ():
            terms[name] += DECLARED_MARK * (terms[name] != "–")
        is_own = readout is row.readouts[0] and readout.value == row.value
        floor = display.NOISE_MARK * (is_own and row.at_noise_floor)
        cells = [
            str(row.run + 1) * (len(self.job.runs) > 1),
            f"{'▸ ' * is_own}{readout.frequency_hz / 1e6:.1f}",
            self.item(row),
            self.read_with(readout) + ("" if readout.pose else f" · {readout.path}"),
            _signed(readout.reading_dbm).lstrip("+"),
            *terms.values(),
            floor + _signed(readout.value).lstrip("+"),
            _margin(row, readout),
        ]
        return Row(cells, f"{readout.path} · {self.direction(readout)}" * bool(readout.pose))


def _stacked(title: str) -> str:
    """On two lines, since the table has many columns."""
    if title.isascii():
        return title.replace(" ", "\n", 1)
    return f"{title[:-2]}\n{title[-2:]}" if len(title) > 3 else title


def _signed(value_db: float | None) -> str:
    return "–" if value_db is None else f"{value_db:+z.2f}".replace("-", "−")


def _margin(row: Result, readout: Readout) -> str:
    """An excess keeps its sign, however small it is."""
    if row.upper_limit is None:
        return "–"
    return f"{row.upper_limit - readout.value:+.2f}".replace("-", "−")

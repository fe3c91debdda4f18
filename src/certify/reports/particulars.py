"""The entries that the Certification Rules (Art. 13) ask of a test record."""

from collections.abc import Callable, Iterator

from certify.model.bands import Band
from certify.model.notes import note
from certify.model.paperwork import Asset, Part
from certify.model.quantities import format_duration, format_hz, format_s
from certify.model.record import InstrumentRecord, PathRecord, SelfTestRecord
from certify.reports.display import detail_text
from certify.reports.document import Column, Facts, Row, Table, Writer

_PARTS = {
    "antenna": note("Measuring antenna"),
    "cable": note("Cable"),
    "attenuator": note("Attenuator"),
    "filter": note("RF filter"),
    "amplifier": note("Amplifier"),
    "mixer": note("Harmonic mixer"),
    "detector": note("Diode detector"),
    "other": note("Part"),
}


class Particulars(Writer):
    def standard(self) -> str:
        standard = self.record.standard
        return f"{self.own(standard.title, standard.title_ja)} [{standard.name}]"

    def equipment_class(self) -> str:
        standard = self.record.standard
        return self.stated(self.own(standard.equipment_class, standard.equipment_class_ja))

    def method(self) -> str:
        return self.own(self.record.standard.method, self.record.standard.method_ja)

    def purpose(self) -> str:
        return {
            "unit": self.say("Conformity certification of one unit"),
            "design": self.say("Certification of a design"),
            "precompliance": self.say("Pre-compliance"),
        }[self.record.options.purpose]

    def period(self) -> str:
        started, finished = self.record.started, self.record.finished
        finished = finished.astimezone(started.tzinfo)
        end = (
            f"{finished:%H:%M}"
            if finished.date() == started.date()
            else f"{finished:%Y-%m-%d %H:%M}"
        )
        return f"{started:%Y-%m-%d %H:%M} – {end} (UTC{started:%z})"

    def application(self) -> Facts:
        dut, say = self.record.dut, self.say
        pending = say("to be entered by the certification body")
        certificate = [
            (say("Certificate number"), dut.certificate_number or pending),
            (say("Certificate date"), str(dut.certificate_date or pending)),
        ]
        return Facts(
            [
                (say("Applicant"), self.stated(dut.applicant.name)),
                (say("Address"), self.stated(dut.applicant.address)),
                (say("Contact"), self.stated(dut.applicant.contact)),
                (say("Date received"), self.stated(dut.received)),
                (say("Purpose"), self.purpose()),
                *certificate * self.record.standard.is_japanese,
            ]
        )

    def _of_each_run(self, facts: Callable[["Particulars"], Facts]) -> Facts:
        runs = (Particulars(each, self.language) for each in self.job.runs)
        return self.joined_facts(enumerate(map(facts, runs)))

    def equipment(self) -> Facts:
        return self._of_each_run(Particulars._equipment)

    def conditions(self) -> Facts:
        return self._of_each_run(Particulars._conditions)

    def _equipment(self) -> Facts:
        dut, say = self.record.dut, self.say
        burst = say("continuous")
        if dut.burst_length_s and dut.burst_period_s:
            length, period = format_s(dut.burst_length_s), format_s(dut.burst_period_s)
            burst = say("bursts of {length} every {period}", length=length, period=period)
            if (count := len(dut.burst_starts_s)) > 1:
                values = {"count": count, "length": length, "period": period}
                burst = say("{count} bursts of {length} every {period}", **values)
        together = dut.ports_transmit_together and len(dut.ports) > 1
        ports = [*dut.ports, say("transmitting together") * together]
        rated = {"mean": say("Rated mean power"), "peak": say("Rated peak power")}
        return Facts(
            [
                (say("Equipment under test"), dut.name),
                (say("Model"), dut.model or dut.name),
                (say("Serial number"), self.stated(dut.serial)),
                (say("Manufacturer"), self.stated(dut.manufacturer)),
                (say("Firmware"), self.stated(dut.firmware)),
                (say("Class of emission"), self.stated(dut.emission_class)),
                (say("Equipment class"), self.equipment_class()),
                (say("Standard"), self.standard()),
                (say("Designated band"), str(Band(*self.record.standard.band_hz))),
                (say("Channels"), self.listed([format_hz(each) for each in dut.channels_hz])),
                (say("Antenna ports"), self.listed(ports) or say("none: over the air")),
                *self._antenna(),
                *((rated[kind], detail_text(*power)) for kind, power in dut.rated_powers.items()),
                (say("Rated supply"), self.stated(dut.supply_v and f"{dut.supply_v:g} V")),
                (say("Transmission"), self.listed([burst, *self._modulation()])),
            ]
        )

    def _modulation(self) -> Iterator[str]:
        dut = self.record.dut
        if dut.pulse_width_s and dut.pulse_period_s:
            width, period = format_s(dut.pulse_width_s), format_s(dut.pulse_period_s)
            yield self.say("pulses of {width} every {period}", width=width, period=period)
        if dut.chirp_bandwidth_hz and dut.chirp_time_s:
            width, time = format_hz(dut.chirp_bandwidth_hz), format_s(dut.chirp_time_s)
            yield self.say("chirps over {width} in {time}", width=width, time=time)

    def _antenna(self) -> Iterator[tuple[str, str]]:
        """The record of an earlier version does not hold these."""
        dut, say = self.record.dut, self.say
        if dut.feeder_loss_db is None:
            return
        gains = dict.fromkeys(
            f"{each:.2f}".replace("-", "−") for each in dut.antenna_gain_dbi or ()
        )
        gain = f"{' … '.join(gains)} dBi" if gains else ""
        yield say("Antenna gain in the band"), self.stated(gain)
        yield say("Feeder loss"), f"{dut.feeder_loss_db:.2f} dB"
        if dut.antennas:
            yield say("Antennas, which take turns"), self.listed([*dut.antennas])
        if dut.warm_up_s:
            yield say("Warm-up time"), format_duration(dut.warm_up_s)

    def _supply(self) -> Iterator[tuple[str, str]]:
        if choice := self.record.supply_choice:
            yield self.say("Supply voltages"), self.say(choice)

    def _conditions(self) -> Facts:
        record, options, say = self.record, self.record.options, self.say
        room = ((options.temperature_c, "°C"), (options.humidity_percent, "%"))
        temperature, humidity = (
            say("not recorded") if value is None else f"{value:g} {unit}" for value, unit in room
        )
        return Facts(
            [
                (say("Test method"), self.method()),
                (
                    say("Laboratory"),
                    self.stated(self.listed([record.lab.name, record.lab.address])),
                ),
                (say("Bench"), record.bench),
                (say("Tested"), self.period()),
                *([(say("Label"), options.label)] if options.label else []),
                (say("Operator"), self.stated(options.operator)),
                (say("Temperature"), temperature),
                (say("Relative humidity"), humidity),
                *self._supply(),
                (say("Bench time"), format_duration(record.bench_time_s)),
                (say("Software"), f"certify {record.version}"),
            ]
        )

    def instruments(self) -> Table:
        say = self.say
        columns = [
            Column(say("Instrument"), "text"),
            Column(say("Maker and model"), "text"),
            Column(say("Serial number"), "text"),
            Column(say("Calibrated")),
            Column(say("Valid through")),
            Column(say("Calibrated by"), "text"),
        ]
        rows = [self._instrument(each) for each in self.record.instruments]
        table = Table(columns, rows)
        return table if self.record.standard.is_japanese else table.trimmed()

    def _instrument(self, each: InstrumentRecord) -> Row:
        by_law = self.record.standard.is_japanese
        cells = [
            self.name_of(each.role),
            self.stated(f"{each.maker} {each.model}".strip()),
            self.stated(each.serial),
            self.stated(each.calibrated),
            str(each.valid_through or "–") * by_law,
            self.stated(each.calibrated_by),
        ]
        more = [self._calibration_type(each.calibration_type)] * by_law
        if number := each.calibration_certificate:
            more.append(self.say("Calibration certificate {number}.", number=number))
        if reference := each.calibration_reference:
            more.append(
                self.say(
                    "Reference: {description}, serial {number}, calibrated on {day} by {name}.",
                    description=f"{reference.maker} {reference.model}",
                    number=reference.serial,
                    day=reference.calibrated,
                    name=reference.calibrated_by,
                )
            )
        if each.in_second_year and by_law:
            more.append(self.say("Used in the second year of a two-year calibration term."))
        if each.firmware:
            more.append(self.say("Firmware {number}.", number=each.firmware))
        if each.selftest:
            more += self._selftest(each.selftest)
        return Row(cells, self.sentences(more))

    def _selftest(self, test: SelfTestRecord) -> Iterator[str]:
        if test.outcome == "none":
            yield self.say("No self-test of it is on record.")
        elif test.outcome == "failed":
            values = {"day": test.day, "checks": ", ".join(test.failed)}
            yield self.say("It failed the self-test on {day}: {checks}.", **values)
        else:
            yield self.say("It passed the self-test on {day}.", day=test.day)
            if test.skipped:
                yield self.say("Not checked: {checks}.", checks=", ".join(test.skipped))

    def _calibration_type(self, letter: str | None) -> str:
        return {
            "イ": self.say("Calibration type (a): by NICT or a designated body."),
            "ロ": self.say("Calibration type (b): under the Measurement Act."),
            "ハ": self.say("Calibration type (c): an equivalent one abroad."),
            "ニ": self.say("Calibration type (d): against a calibrated reference."),
        }.get(letter or "", "")

    def parts(self) -> Table:
        """A part that lies in several paths is listed once."""
        say = self.say
        used: dict[tuple[str, Asset], list[str]] = {}
        for path in self.record.paths:
            for part in path.parts:
                used.setdefault((self.part_name(part), part), []).append(path.name)
        for antenna in (run.reference_antenna for run in self.job.runs if run.reference_antenna):
            used[say("Reference antenna"), antenna] = []
        columns = [
            Column(say("Part"), "text"),
            Column(say("Maker and model"), "text"),
            Column(say("Serial number"), "text"),
            Column(say("Calibrated")),
            Column(say("Calibrated by"), "text"),
            Column(say("Path"), "text"),
        ]
        rows = []
        for (kind, each), paths in used.items():
            stated = map(
                self.stated, (each.model, each.serial, each.calibrated, each.calibrated_by)
            )
            number = each.calibration_certificate
            more = number and say("Calibration certificate {number}.", number=number)
            rows.append(Row([kind, *stated, self.listed(list(dict.fromkeys(paths)))], more))
        return Table(columns, rows).trimmed()

    def part_name(self, part: Part) -> str:
        return self.say(_PARTS[part.kind])

    def paths(self) -> Table:
        columns = [
            Column(self.say("Path"), "text"),
            Column(self.say("Description"), "text"),
            Column(self.say("Range")),
            Column(self.say("Loss at the range's ends"), "number"),
            Column(self.say("Distance"), "number"),
        ]
        return Table(columns, [_path(each) for each in self.record.paths]).trimmed()


def _path(path: PathRecord) -> Row:
    loss = " / ".join(detail_text(each, "dB") for each in path.loss_db or ())
    distance = f"{path.distance_m:g} m" if path.distance_m else ""
    return Row([path.name, path.description, str(Band(*path.range_hz)), loss, distance])

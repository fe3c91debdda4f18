"""What a failing emission probably is. A guess, so it stays out of the report."""

from collections.abc import Iterator, Sequence

from certify.model.notes import Note, note
from certify.model.quantities import format_hz
from certify.model.record import Record
from certify.model.results import Result, Verdict

# Of UWB radios, 60 GHz sensors, and the processors beside them. The commonest come first.
_CRYSTALS_HZ = (38.4e6, 40e6, 80e6, 26e6, 32e6, 24e6, 48e6, 50e6, 25e6, 55.2e6, 124.8e6, 499.2e6)
_MOST_CRYSTAL_OFFSETS = 12
# How closely a line is placed, and how far a crystal may be off its value.
_PLACED_HZ, _CRYSTAL_TOLERANCE = 0.1e6, 30e-6
_HIGHEST_HARMONIC, _DIVIDERS = 6, (2, 3, 4, 6, 8)
_SIDE_LOBE_WIDTHS = 2.5
_USUAL_UWB_WIDTH_HZ = 600e6
# A line's peak lies over its mean only by the noise on it.
_LINE_CREST_DB = 3.0
_SEARCHES = ("spurious", "receiver", "cabinet")


def hints(record: Record) -> list[tuple[Result, list[Note]]]:
    """For each failing level; of an emission's peak and mean, only for the worse."""
    failed = [x for x in record.results if x.verdict == Verdict.FAIL and x.unit.startswith("dB")]
    failed = [each for each in failed if each.upper_limit is not None and each.margin is not None]
    found = []
    for row in failed:
        same = [each for each in record.results if _same_emission(each, row)]
        worst = min((x for x in same if x in failed), key=lambda x: x.margin or 0.0, default=row)
        if row is worst and row.margin is not None:
            fall = note("It must fall by {excess} dB or more.", excess=f"{-row.margin + 0.049:.1f}")
            found.append((row, [*_origin(record, row, same), *_timing(same), fall]))
    return found


def _same_emission(one: Result, other: Result) -> bool:
    places = [(x.procedure, x.band_hz, x.conditions) for x in (one, other)]
    apart_hz = abs((one.frequency_hz or 0.0) - (other.frequency_hz or 0.0))
    return one.procedure in _SEARCHES and places[0] == places[1] and apart_hz < 2e6


def _timing(rows: Sequence[Result]) -> Iterator[Note]:
    keyed = {each.keyed for each in rows} - {None}
    if keyed == {True}:
        yield note("It comes and goes with the bursts, so look at the radio itself.")
    elif keyed == {False}:
        yield note("It stays on between the bursts, so look at oscillators and clocks.")


def _origin(record: Record, row: Result, same: Sequence[Result]) -> Iterator[Note]:
    at_hz, carrier_hz = row.frequency_hz, row.conditions.channel_hz
    if row.procedure not in _SEARCHES or not at_hz or not carrier_hz:
        return
    levels_dbm = {each.quantity: each.value for each in same if each.value is not None}
    crest_db = levels_dbm.get("peak", 0.0) - levels_dbm.get("mean", 0.0)
    # A wide emission has its highest peak and its highest mean in different places.
    is_line = crest_db < _LINE_CREST_DB if len(levels_dbm) > 1 else row.procedure != "spurious"
    width_hz = _width_hz(record)
    guesses = [
        *_of_the_carrier(at_hz, carrier_hz, 0.0),
        *(_of_a_crystal(at_hz, carrier_hz) if is_line else ()),
        *_of_the_carrier(at_hz, carrier_hz, width_hz if not is_line else 0.0),
    ]
    if not is_line and abs(at_hz - carrier_hz) < _SIDE_LOBE_WIDTHS * width_hz:
        guesses.append(note("It is probably a side lobe or the skirt of the wanted emission."))
    yield from guesses[:1]


def _width_hz(record: Record) -> float:
    measured = (x.value for x in record.results if x.quantity == "bandwidth" and x.value)
    pulse_hz = 1 / record.dut.pulse_width_s if record.dut.pulse_width_s else None
    return next(measured, record.dut.chirp_bandwidth_hz or pulse_hz or _USUAL_UWB_WIDTH_HZ)


def _is_at(at_hz: float, expected_hz: float, width_hz: float = 0.0) -> bool:
    return abs(at_hz - expected_hz) <= _PLACED_HZ + _CRYSTAL_TOLERANCE * at_hz + width_hz / 2


def _of_the_carrier(at_hz: float, carrier_hz: float, width_hz: float) -> Iterator[Note]:
    if _is_at(at_hz, carrier_hz):
        yield note("It is probably a leak of the local oscillator.")
    for order in range(2, _HIGHEST_HARMONIC + 1):
        if _is_at(at_hz, order * carrier_hz, order * width_hz):
            yield note("It is probably harmonic {order} of the carrier.", order=order)
    for divider in _DIVIDERS:
        for times in (each for each in range(1, 2 * divider) if each != divider):
            if _is_at(at_hz, times * carrier_hz / divider, (times == 1) * width_hz / divider):
                yield note(
                    "It is probably a subharmonic from the synthesiser: {share} of the carrier.",
                    share=f"{times}/{divider}",
                )


def _of_a_crystal(at_hz: float, carrier_hz: float) -> Iterator[Note]:
    """The fewest multiples first, since some crystal fits any frequency at a high enough one."""
    fits = []
    for crystal_hz in _CRYSTALS_HZ:
        offsets, order = (round(each / crystal_hz) for each in (at_hz - carrier_hz, at_hz))
        crystal = format_hz(crystal_hz)
        if _is_at(at_hz, carrier_hz + offsets * crystal_hz):
            beside = note(
                "It is probably a spur of a {crystal} reference, {count} times that from the "
                "carrier.",
                crystal=crystal,
                count=abs(offsets),
            )
            fits += [(abs(offsets), beside)] * (0 < abs(offsets) <= _MOST_CRYSTAL_OFFSETS)
        if order and _is_at(at_hz, order * crystal_hz):
            above = note(
                "It may be harmonic {order} of a {crystal} clock.", order=order, crystal=crystal
            )
            fits += [(order, above)] * (order <= 4 * _MOST_CRYSTAL_OFFSETS)
    yield from (each for _, each in sorted(fits, key=lambda each: each[0]))

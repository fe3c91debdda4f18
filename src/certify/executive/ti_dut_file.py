"""`certify init --cfg`: a DUT file for a TI sensor, with the timing of its .cfg file."""

from pathlib import Path

from certify.errors import InputError
from certify.executive.examples import example
from certify.formats.config.validation import MAX_CONFIG_BYTES, parse_toml, validate
from certify.formats.inputs import InputFile, read_file
from certify.formats.text import decode
from certify.formats.ti_cfg import Frame, cfg_lines, frame_of
from certify.model.dut import Burst, Chirp
from certify.model.quantities import format_hz
from certify.model.record import Language
from certify.reports.wording import message

_BAND_HZ = (57e9, 64e9)
_STARTS_PER_LINE = 8
_UNLIKE_RAMPS = "The ramps differ. These are their whole band and their mean times."


def ti_dut_file(cfg: Path, copy_name: str, language: Language = "en") -> str:
    """`copy_name` is what the DUT file calls the .cfg file."""
    try:
        frame = frame_of(cfg_lines(decode(read_file(cfg, MAX_CONFIG_BYTES), str(cfg))))
    except ValueError as error:
        raise InputError(f"{cfg}: {error}") from None
    if frame is None:
        raise InputError(
            f"{cfg}: it has advanced frames or a continuous carrier, whose timing certify does "
            "not work out. Run 'certify init' without --cfg, and write [chirp] and [burst]."
        )
    low_hz, high_hz = frame.edges_hz
    if not _BAND_HZ[0] < (low_hz + high_hz) / 2 < _BAND_HZ[1]:
        raise InputError(
            f"{cfg}: it sweeps from {format_hz(low_hz)} to {format_hz(high_hz)}. certify has a "
            "standard only for sensors from 57 to 64 GHz: give the file for such a sensor."
        )
    template = example("ti-mmwave.toml.in", language)
    names = ", ".join(f'"{name}"' for name in frame.transmitters)
    text = template.format(
        channel=f"{(low_hz + high_hz) / 2e6:.1f} MHz",
        antennas=f"{'' if len(frame.transmitters) > 1 else '# '}antennas = [{names}]",
        chirp=_chirp(frame, language),
        burst=_burst(frame),
        config=copy_name,
    )
    data = parse_toml(InputFile(cfg, text.encode()))
    validate(Chirp, data["chirp"], f"{cfg}: its ramps are impossible")
    validate(Burst, data["burst"], f"{cfg}: its frame is impossible")
    return text


def _us(time_s: float) -> str:
    return f'"{time_s * 1e6:.9g} us"'


def _chirp(frame: Frame, language: Language) -> str:
    (low_hz, high_hz), ramps = frame.edges_hz, frame.ramps
    shapes = {(each.start_hz, each.sweep_hz, each.time_s, each.period_s) for each in ramps}
    remark = f"# {message(_UNLIKE_RAMPS, language)}\n"
    return (
        f'{remark * (len(shapes) > 1)}bandwidth = "{(high_hz - low_hz) / 1e6:.1f} MHz"\n'
        f"time = {_us(sum(each.time_s for each in ramps) / len(ramps))}\n"
        f"period = {_us(sum(each.period_s for each in ramps) / len(ramps))}"
    )


def _burst(frame: Frame) -> str:
    text = f'length = {_us(frame.train_s)}\nperiod = "{frame.period_s * 1e3:.9g} ms"'
    if len(starts := [_us(each) for each in frame.train_starts_s]) == 1:
        return text
    rows = (starts[at : at + _STARTS_PER_LINE] for at in range(0, len(starts), _STARTS_PER_LINE))
    return text + "\nstarts = [\n" + "".join(f"    {', '.join(row)},\n" for row in rows) + "]"

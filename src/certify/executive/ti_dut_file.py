"""`certify init --cfg`: a DUT file for a TI sensor, with the timing of its .cfg file."""

from pathlib import Path

from certify.errors import InputError
from certify.executive.examples import example
from certify.formats.config.validation import MAX_CONFIG_BYTES, parse_toml, validate
from certify.formats.inputs import InputFile, read_file
from certify.formats.text import decode
from certify.formats.ti_cfg import Frame, cfg_lines, frame_of, has_two_kinds_of_frame
from certify.model.dut import Burst, Chirp
from certify.model.quantities import format_hz
from certify.model.record import Language
from certify.reports.wording import message

_BAND_HZ = (57e9, 64e9)
_STARTS_PER_LINE = 8
_UNLIKE_RAMPS = "The ramps differ. These are their whole band and their mean times."
_SILENT_RAMPS = (
    "Chirps that the TX masks leave with no transmitter are not counted. "
    "The period is the mean for the others."
)


def ti_dut_file(cfg: Path, copy_name: str, language: Language = "en") -> str:
    """`copy_name` is what the DUT file calls the .cfg file."""
    try:
        lines = cfg_lines(decode(read_file(cfg, MAX_CONFIG_BYTES), str(cfg)))
        frame = frame_of(lines)
    except ValueError as error:
        raise InputError(f"{cfg}: {error}") from None
    if has_two_kinds_of_frame(lines):
        raise InputError(
            f"{cfg}: it has both 'frameCfg' and 'advFrameCfg', and no 'dfeDataOutputMode' to "
            "choose between them. Add that line: 1 for 'frameCfg', or 3 for advanced frames."
        )
    if frame is None:
        raise InputError(
            f"{cfg}: it has advanced frames or a continuous carrier, whose timing certify does "
            "not work out. Run 'certify init' without --cfg, and write [chirp] and [burst]."
        )
    if not frame.radiated:
        raise InputError(
            f"{cfg}: none of its chirps has a transmitter. Correct the TX mask in 'channelCfg' "
            "and, with SDK 3, in 'chirpCfg'."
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
        burst=_burst(frame, _radiated_train_s(frame)),
        receive_burst=_burst(frame, frame.train_s),
        config=copy_name,
    )
    data = parse_toml(InputFile(cfg, text.encode()))
    validate(Chirp, data["chirp"], f"{cfg}: its ramps are impossible")
    for key in ("burst", "receive_burst"):
        validate(Burst, data[key], f"{cfg}: its frame is impossible")
    return text


def _us(time_s: float) -> str:
    return f'"{time_s * 1e6:.9g} us"'


def _mean_times_s(frame: Frame) -> tuple[float, float]:
    """The time and the period of the radiated ramps. The silent ones lengthen the period."""
    count = len(frame.radiated)
    time_s = sum(each.time_s for each in frame.radiated) / count
    return time_s, sum(each.period_s for each in frame.ramps) / count


def _radiated_train_s(frame: Frame) -> float:
    if frame.radiated == frame.ramps:
        return frame.train_s
    # It holds the true number of ramps at their mean period, so the on-time is exact.
    time_s, period_s = _mean_times_s(frame)
    return (frame.loops * len(frame.radiated) - 1) * period_s + time_s


def _chirp(frame: Frame, language: Language) -> str:
    (low_hz, high_hz), ramps = frame.edges_hz, frame.radiated
    shapes = {(each.start_hz, each.sweep_hz, each.time_s, each.period_s) for each in ramps}
    applies = {_SILENT_RAMPS: ramps != frame.ramps, _UNLIKE_RAMPS: len(shapes) > 1}
    remarks = "".join(f"# {message(text, language)}\n" for text in applies if applies[text])
    time_s, period_s = _mean_times_s(frame)
    return (
        f'{remarks}bandwidth = "{(high_hz - low_hz) / 1e6:.1f} MHz"\n'
        f"time = {_us(time_s)}\n"
        f"period = {_us(period_s)}"
    )


def _burst(frame: Frame, length_s: float) -> str:
    text = f'length = {_us(length_s)}\nperiod = "{frame.period_s * 1e3:.9g} ms"'
    if len(starts := [_us(each) for each in frame.train_starts_s]) == 1:
        return text
    rows = (starts[at : at + _STARTS_PER_LINE] for at in range(0, len(starts), _STARTS_PER_LINE))
    return text + "\nstarts = [\n" + "".join(f"    {', '.join(row)},\n" for row in rows) + "]"

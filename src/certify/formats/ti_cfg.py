"""The .cfg file of a TI mmWave sensor, for SDK 3 or the L-SDK, and the ramps that it gives."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

# The most that a frame's chirp table or a DUT file's burst holds.
_MAX_CHIRPS, _MAX_TRAINS = 512, 1000
# The values of `dfeDataOutputMode`.
_FRAMES, _CARRIER, _ADVANCED_FRAMES = 1, 2, 3


def cfg_lines(text: str) -> list[str]:
    """The commands, without comments."""
    lines = (" ".join(line.partition("%")[0].split()) for line in text.splitlines())
    return [line for line in lines if line]


def command_of(line: str) -> str:
    return line.partition(" ")[0]


def is_low_power_sdk(lines: Iterable[str]) -> bool:
    return any(command_of(line) == "chirpComnCfg" for line in lines)


@dataclass(frozen=True)
class Ramp:
    start_hz: float
    sweep_hz: float
    # With RF on.
    time_s: float
    period_s: float
    tx_mask: int


@dataclass(frozen=True)
class Frame:
    """Each train goes through `ramps`, `loops` times over."""

    ramps: tuple[Ramp, ...]
    loops: int
    train_starts_s: tuple[float, ...]
    period_s: float
    # Whether it repeats by itself, until it is stopped.
    is_endless: bool

    @property
    def radiated(self) -> tuple[Ramp, ...]:
        """A ramp with no transmitter only takes its time."""
        return tuple(each for each in self.ramps if each.tx_mask)

    @property
    def edges_hz(self) -> tuple[float, float]:
        """Of what is radiated or, if nothing is, of what is received."""
        ramps = self.radiated or self.ramps
        ends_hz = [each.start_hz + far * each.sweep_hz for each in ramps for far in (0, 1)]
        return min(ends_hz), max(ends_hz)

    @property
    def train_s(self) -> float:
        """From the first ramp's start to the last one's end."""
        idle_s = self.ramps[0].period_s - self.ramps[0].time_s
        return self.loops * sum(each.period_s for each in self.ramps) - idle_s

    @property
    def transmitters(self) -> list[str]:
        """Empty for an xWRL6844, whose mask has two bits for each."""
        if any(each.tx_mask > 0b111 for each in self.ramps):
            return []
        bits = (n for n in range(3) if any(each.tx_mask >> n & 1 for each in self.ramps))
        return [f"TX{n + 1}" for n in bits]


def frame_of(lines: list[str]) -> Frame | None:
    """None for advanced frames and for a continuous carrier. Raises `ValueError`."""
    if _modes(lines) != {_FRAMES}:
        return None
    return _low_power_frame(lines) if is_low_power_sdk(lines) else _sdk3_frame(lines)


def has_two_kinds_of_frame(lines: list[str]) -> bool:
    """With nothing to choose between them."""
    return len(_modes(lines)) > 1


def advanced_frames_end(lines: list[str]) -> bool:
    """Whether they stop by themselves, or wait for a trigger. Raises `ValueError`."""
    found = [line for line in lines if command_of(line) == "advFrameCfg"]
    if not found or _modes(lines) <= {_FRAMES, _CARRIER}:
        return False
    # Some firmware takes a sixth number.
    frames, trigger = _numbers(found[-1], 6 if len(found[-1].split()) == 7 else 5)[2:4]
    return frames != 0 or trigger != 1


def enabled_transmitters(lines: list[str]) -> int:
    """The TX mask of `channelCfg`, or every bit where the file has none."""
    found = _all(lines, "channelCfg", 3)
    return int(found[-1][1]) if found else -1


def _modes(lines: list[str]) -> set[float]:
    """Each `dfeDataOutputMode` that the file may be meant for."""
    if stated := _all(lines, "dfeDataOutputMode", 1):
        return {stated[-1][0]}
    kinds = {"frameCfg": _FRAMES, "advFrameCfg": _ADVANCED_FRAMES}
    return {kinds[name] for name in map(command_of, lines) if name in kinds} or {_FRAMES}


def _sdk3_frame(lines: list[str]) -> Frame:
    first, last, loops, frames, period_ms, trigger = _last(lines, "frameCfg", 7)[:6]
    if not (0 <= first <= last < _MAX_CHIRPS and loops >= 1):
        raise ValueError("'frameCfg' gives no chirps. Correct its first three numbers.")
    profiles = {each[0]: each for each in _all(lines, "profileCfg", 14)}
    chirps, enabled, ramps = _all(lines, "chirpCfg", 8), enabled_transmitters(lines), []
    for index in range(int(first), int(last) + 1):
        chirp = next((each for each in reversed(chirps) if each[0] <= index <= each[1]), None)
        if chirp is None or chirp[2] not in profiles:
            raise ValueError(f"chirp {index} has no 'chirpCfg' with a 'profileCfg'. Add them.")
        _, start_ghz, idle_us, _, end_us, _, _, slope, tx_start_us = profiles[chirp[2]][:9]
        start_ghz, slope = start_ghz + chirp[3] / 1e3, slope + chirp[4] / 1e3
        mask = int(chirp[7]) & enabled
        ramps.append(_ramp(start_ghz, slope, idle_us + chirp[5], tx_start_us, end_us, mask))
    # Trigger 1 is the sensor's own timer.
    return Frame(tuple(ramps), int(loops), (0.0,), period_ms / 1e3, frames == 0 and trigger == 1)


def _low_power_frame(lines: list[str]) -> Frame:
    idle_us, _, tx_start_us, slope, start_ghz = _last(lines, "chirpTimingCfg", 5)
    end_us, tx_mask = _last(lines, "chirpComnCfg", 7)[5], _last(lines, "channelCfg", 3)[1]
    chirps, accumulated, train_us, trains, period_ms, frames = _last(lines, "frameCfg", 6)
    if not (chirps >= 1 and 1 <= trains <= _MAX_TRAINS):
        raise ValueError(f"'frameCfg' must give chirps, in 1 to {_MAX_TRAINS} bursts. Correct it.")
    ramp = _ramp(start_ghz, slope, idle_us, tx_start_us, end_us, tx_mask)
    starts_s = tuple(n * train_us / 1e6 for n in range(int(trains)))
    return Frame((ramp,), int(chirps * max(accumulated, 1)), starts_s, period_ms / 1e3, frames == 0)


def _ramp(
    start_ghz: float, mhz_per_us: float, idle_us: float, on_us: float, end_us: float, mask: float
) -> Ramp:
    """The whole ramp radiates, and not only the part that is sampled."""
    period_us = idle_us + end_us
    time_us = min(end_us - on_us, period_us)
    return Ramp(
        start_ghz * 1e9, mhz_per_us * end_us * 1e6, time_us / 1e6, period_us / 1e6, int(mask)
    )


def _all(lines: list[str], command: str, count: int) -> list[list[float]]:
    return [_numbers(line, count) for line in lines if command_of(line) == command]


def _last(lines: list[str], command: str, count: int) -> list[float]:
    if not (found := _all(lines, command, count)):
        raise ValueError(f"it has no '{command}' line. Give the file that configures the sensor.")
    return found[-1]


def _numbers(line: str, count: int) -> list[float]:
    try:
        numbers = [float(word) for word in line.split()[1:]]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(math.isfinite(x) and abs(x) < 2**32 for x in numbers):
        raise ValueError(f"'{line[:100]}' must have {count} numbers. Correct that line.")
    return numbers

"""TI's mmWave demo: an IWR6843 with SDK 3, or an IWRL6432 with the L-SDK."""

import math
from collections.abc import Mapping

from certify.model.dut import Chirp
from certify.sim.firmware.device import Firmware, bursts
from certify.sim.world import World

_PROMPT = "mmwDemo:/>"
_BANNER = f"{'*' * 42}\nMMW Demo (certify-sim)\n{'*' * 42}\n"
# How many numbers each of the commands takes that shape the emission.
_SDK3 = {"dfeDataOutputMode": 1, "channelCfg": 3, "profileCfg": 14, "chirpCfg": 8, "frameCfg": 7}
_L_SDK = {"channelCfg": 3, "chirpComnCfg": 7, "chirpTimingCfg": 5, "frameCfg": 6}
# These shape only the processing, and their arguments are not checked.
_PROCESSING = """
adcCfg adcbufCfg lowPower guiMonitor cfarCfg multiObjBeamForming calibDcRangeSig clutterRemoval
compRangeBiasAndRxChanPhase measureRangeBiasAndRxChanPhase aoaFovCfg cfarFovCfg bpmCfg calibData
extendedMaxVelocity CQRxSatMonitor CQSigImgMonitor analogMonitor lvdsStreamCfg configDataPort
dynamicRACfarCfg staticRACfarCfg dynamicRangeAngleCfg dynamic2DAngleCfg staticRangeAngleCfg fovCfg
antGeometry0 antGeometry1 antPhaseRot staticBoundaryBox boundaryBox presenceBoundaryBox gatingParam
sensorPosition stateParam allocationParam maxAcceleration trackingCfg antGeometryCfg rangeSelCfg
sigProcChainCfg adcDataSource adcLogging lowPowerCfg factoryCalibCfg mpdBoundaryBox clusterCfg
majorStateCfg minorStateCfg
"""
# The beginning of a data frame, which an L-SDK sensor sends on its command port.
_DATA = "\x02\x01\x04\x03\x06\x05\x08\x07\x04\x00\x05\x05\x40\n\x00\x00\x32\x64\r\xff"
_USAGE = "Error: Invalid usage of the CLI command"


class _Failed(Exception):
    """With what it prints before the error's code."""


class TiMmwave(Firmware):
    in_pieces = True

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        control = world.device.dut.control
        self.low_power = bool(control and control.config and b"chirpComnCfg" in control.config.data)
        super().__init__(world, dialogues)
        self.greeting = self.boot_message()

    def preset(self) -> None:
        self.given: dict[str, list[list[float]]] = {}
        # SDK 3 opens the front end once, and takes no other channels after that.
        self.opened_with: list[float] | None = None
        self.started = False
        self.baud_rate = 115_200

    def boot_message(self) -> bytes:
        return self._written(_BANNER)

    def handle(self, message: str) -> bytes:
        with self.world.lock:
            data = _DATA if self.low_power and self.started else ""
            echo = f"{data}{message}\n".encode("latin-1", "replace")
            return echo + self._written(self._reply(message))

    def _written(self, text: str) -> bytes:
        line_end = "\r\n" if self.low_power else "\n\r"
        return (text.replace("\n", line_end) + _PROMPT).encode("latin-1", "replace")

    def _reply(self, line: str) -> str:
        if not line or line.startswith("%"):
            return "Skipped\n" if line else ""
        command, *words = line.split()
        counts = _L_SDK if self.low_power else _SDK3
        try:
            if command == "sensorStop":
                return self._sensor_stop(words) + "Done\n"
            if command == "sensorStart":
                return self._sensor_start(words) + "Done\n"
            if command in counts:
                return self._configure(command, words, counts[command]) + "Done\n"
        except _Failed as failure:
            return f"{failure}\nError -1\n"
        if command == "flushCfg" and not self.low_power:
            self.given.clear()
        elif command == "baudRate" and self.low_power and "".join(words).isdecimal():
            self.baud_rate = int(words[0])
        elif command not in _PROCESSING.split():
            return f"'{command}' is not recognized as a CLI command\n"
        return "Done\n"

    def _configure(self, command: str, words: list[str], count: int) -> str:
        if self.started:
            return "Ignored: This command is not allowed after sensor has started\n"
        try:
            numbers = [float(word) for word in words]
        except ValueError:
            raise _Failed(_USAGE) from None
        if len(numbers) != count or not all(map(math.isfinite, numbers)):
            raise _Failed(_USAGE)
        self.given.setdefault(command, []).append(numbers)
        return ""

    def _sensor_stop(self, words: list[str]) -> str:
        if self.low_power and len(words) != 1:
            raise _Failed(_USAGE)
        was_started, self.started = self.started, False
        self.stop()
        return "" if was_started or self.low_power else "Ignored: Sensor is already stopped\n"

    def _sensor_start(self, words: list[str]) -> str:
        if len(words) != (4 if self.low_power else 0):
            raise _Failed(_USAGE)
        if self.started:
            return "Ignored: Sensor is already started\n"
        if not self.given.keys() >= (_L_SDK if self.low_power else _SDK3).keys():
            raise _Failed("Error: Full configuration must be provided before sensor can be started")
        if self.low_power:
            self._start_low_power()
            return ""
        channels, is_first = self.given["channelCfg"][-1], self.opened_with is None
        if self.opened_with not in (None, channels):
            raise _Failed("Error: channelCfg cannot change until the sensor is restarted")
        self._start_sdk3(int(channels[1]))
        self.opened_with = channels
        return "Debug: Init Calibration Status = 0x1ffe\n" if is_first else ""

    def _start_sdk3(self, enabled: int) -> None:
        frame, used = self.given["frameCfg"][-1], 0
        table = {
            n: x for x in self.given["chirpCfg"] for n in range(int(x[0]), int(x[1]) + 1)[:512]
        }
        profiles = {each[0]: each for each in self.given["profileCfg"]}
        numbers = range(int(frame[0]), int(frame[1]) + 1)
        if not numbers or any(n not in table or table[n][2] not in profiles for n in numbers):
            raise _Failed("Error: the frame has a chirp that is not configured")
        for number in numbers:
            used |= int(table[number][7])
        if used & ~enabled:
            raise _Failed("Error: a chirp uses a transmitter that channelCfg has not enabled")
        # It sends every chirp as it does the first, and spreads them evenly over the silent ones.
        sent = [n for n in numbers if table[n][7]] or list(numbers)
        profile = profiles[table[sent[0]][2]]
        idle_us = profile[2] + (len(numbers) / len(sent) - 1) * (profile[2] + profile[4])
        backoffs_db = [int(profile[5]) >> 8 * n & 0xFF for n in range(3) if used >> n & 1]
        self._emit(
            ramp=(profile[1], profile[7], idle_us, profile[8], profile[4]),
            count=len(sent) * int(frame[2]),
            starts_us=[0.0],
            period_ms=frame[4],
            mask=used,
            setting_db=-min(backoffs_db, default=0),
            endless=frame[3] == 0 and frame[5] == 1,
        )

    def _start_low_power(self) -> None:
        timing, frame = self.given["chirpTimingCfg"][-1], self.given["frameCfg"][-1]
        self._emit(
            ramp=(timing[4], timing[3], timing[0], timing[2], self.given["chirpComnCfg"][-1][5]),
            count=int(frame[0] * (frame[1] or 1)),
            starts_us=[n * frame[2] for n in range(min(int(frame[3]), 4096))],
            period_ms=frame[4],
            mask=int(self.given["channelCfg"][-1][1]),
            setting_db=0,
            endless=frame[5] == 0,
        )

    def _emit(
        self,
        ramp: tuple[float, float, float, float, float],
        count: int,
        starts_us: list[float],
        period_ms: float,
        mask: int,
        setting_db: float,
        endless: bool,
    ) -> None:
        start_ghz, mhz_per_us, idle_us, tx_start_us, end_us = ramp
        cycle_us, on_us = idle_us + end_us, end_us - max(tx_start_us, -idle_us)
        fits = starts_us and 0 < starts_us[-1] + count * cycle_us <= 1e3 * period_ms
        if not (fits and on_us > 0 and mhz_per_us):
            raise _Failed("Error: the chirps do not fit in the frame")
        sweep_hz = mhz_per_us * end_us * 1e6
        chirp = Chirp.model_construct(
            bandwidth_hz=abs(sweep_hz), time_s=on_us * 1e-6, period_s=cycle_us * 1e-6
        )
        length_s = ((count - 1) * cycle_us + on_us) * 1e-6
        trains = bursts(length_s, period_ms * 1e-3, tuple(each * 1e-6 for each in starts_us))
        center_hz, dut = start_ghz * 1e9 + sweep_hz / 2, self.device.dut
        alone = {1: "TX1", 2: "TX2", 4: "TX3"}.get(mask)
        port = alone if alone in (*dut.antennas, *dut.ports) else None
        self.started = True
        if endless and mask:
            self.start("transmit", center_hz, port, setting_db, chirp=chirp, burst=trains)
        elif endless:
            self.start("receive", center_hz, receive_burst=trains)

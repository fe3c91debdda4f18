"""A DWM3001CDK with Qorvo's command-line firmware of 2022."""

import re
from collections.abc import Callable

from certify.sim.firmware.device import Firmware

_FIELDS = (
    "CHAN PLEN PAC TXCODE RXCODE SFDTYPE DATARATE PHRMODE PHRRATE SFDTO STSMODE STSLEN PDOAMODE"
)
# By place. The firmware refuses no other value, but keeps -1 for it.
_CODED = {
    0: (5, 9),
    1: (64, 128, 256, 512, 1024, 1536, 2048, 4096),
    2: (4, 8, 16, 32),
    6: (850, 6810),
    11: (32, 64, 128, 256, 512, 1024, 2048),
}
_CHANNELS_HZ = {5: 6489.6e6, 9: 7987.2e6}
_OK, _FAILED = "ok\r\n", "error  function\r\n"
# The fine gain is bits 2 to 7 of each byte. Its step here is the simulator's own.
_TOP_GAIN, _GAIN_STEP_DB = 63, 0.25


def _json(key: str, fields: dict[str, object]) -> str:
    lines = ",\r\n".join(f'"{name}":{value}' for name, value in fields.items())
    text = f'{{"{key}":{{\r\n{lines}}}}}'
    return f"JS{len(text):04X}{text}\r\n"


def _leading_numbers(words: list[str]) -> list[int]:
    """As far as sscanf gets."""
    numbers = []
    for word in words:
        if not re.fullmatch(r"-?[0-9]{1,9}", word):
            break
        numbers.append(int(word))
    return numbers


class QorvoCli(Firmware):
    in_pieces = True

    def preset(self) -> None:
        self.settings = [5, 64, 8, 9, 9, 3, 6810, 0, 0, 65, 0, 64, 1]
        self.tx_power = [0xFDFDFDFD, 0x34, 0]
        self.app = ""
        self.stopping = False

    def handle(self, message: str) -> bytes:
        with self.world.lock:
            return f"{message}\n{self._reply(message.upper().split())}".encode("latin-1", "replace")

    def _reply(self, words: list[str]) -> str:
        when_idle: dict[str, Callable[[list[str]], str]] = {
            "UWBCFG": self._uwbcfg,
            "TXPOWER": self._txpower,
            "TCFM": self._tcfm,
            "TCWM": lambda _: self._run("TCWM", 0.0),
            "LISTENER": lambda _: self._run("LISTENER", 0.0),
        }
        if words[:1] == ["STOP"]:
            # It only posts an event, so the application runs a little longer.
            self.stopping = bool(self.app)
            self.stop()
            return f"\r\n{_OK}"
        if not words or words[0] not in when_idle:
            return ""
        if self.app:
            self.app, self.stopping = "" if self.stopping else self.app, False
            return "error  incompatible mode\r\n"
        return when_idle[words[0]](words[1:])

    def _uwbcfg(self, words: list[str]) -> str:
        numbers = _leading_numbers(words)[:13]
        if len(numbers) == 13:
            self.settings = [x if x in _CODED.get(n, (x,)) else -1 for n, x in enumerate(numbers)]
        shown = _json("UWB PARAM", dict(zip(_FIELDS.split(), self.settings, strict=True)))
        return shown + (_OK if len(numbers) in (0, 13) else _FAILED)

    def _txpower(self, words: list[str]) -> str:
        numbers = [int(x, 16) for x in words[:3] if re.fullmatch(r"0X[0-9A-F]{1,8}", x)]
        if len(numbers) == 3:
            self.tx_power = numbers
        texts = (f'"0x{value:08X}"' for value in self.tx_power)
        shown = _json("TX POWER", dict(zip(("PWR", "PGDLY", "PGCOUNT"), texts, strict=True)))
        return shown + (_OK if len(numbers) in (0, 3) else _FAILED)

    def _tcfm(self, words: list[str]) -> str:
        given = _leading_numbers(words)
        count, period_ms = [*given, *(0, 1)[len(given) :]][:2]
        reply = self._run("TCFM", max(period_ms, 1) / 1e3)
        if count:
            # A counted test is over before any sweep is.
            self.stop()
        return reply

    def _run(self, app: str, period_s: float) -> str:
        self.app = app
        if channel_hz := _CHANNELS_HZ.get(self.settings[0]):
            setting_db = ((self.tx_power[0] >> 2 & _TOP_GAIN) - _TOP_GAIN) * _GAIN_STEP_DB
            burst = self.frames_every(period_s) if period_s else None
            state = "receive" if app == "LISTENER" else "transmit"
            self.start(state, channel_hz, None, setting_db, burst=burst)  # type: ignore[arg-type]
        return _OK

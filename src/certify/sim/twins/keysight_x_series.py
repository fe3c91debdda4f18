"""The Keysight X-Series dialect."""

from collections.abc import Mapping

from certify.sim.scpi import ScpiError, parse_choice, parse_switch
from certify.sim.twins import screen
from certify.sim.twins.keysight_analyzer import STORED_LOSS_DB, KeysightAnalyzer
from certify.sim.twins.keysight_iq import KeysightIqMode
from certify.sim.world import World


class KeysightXSeries(KeysightAnalyzer):
    point_range = (1, 100_001)
    external_gain_header = "[:SENSe]:CORRection:SA[:RF]:GAIN"
    iq_bandwidth_hz, has_preselector_bypass = 160e6, True

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        self.mixer_preset, self.calibrator = "Q", "OFF"
        self.noise_subtracted, self.antenna_unit = False, "NOC"
        super().__init__(world, dialogues)
        self.on(":INSTrument:CATalog", query=lambda _: '"SA 1,BASIC 8"')
        self.iq = KeysightIqMode(self, self.iq_bandwidth_hz, self.has_preselector_bypass)
        self.on("*RST", lambda _: self._preset_mode())
        paths = "STD|MPBypass" if self.has_preselector_bypass else "STD"
        self.choice("[:SENSe]:POWer[:RF]:MW:PATH", "microwave_path", paths)
        screen.declare_x_series(self)
        self.on(":CONFigure:SANalyzer:NDEFault", lambda _: None)
        self.on("[:SENSe]:FEED", self._set_feed, lambda _: self.feed)
        self.choice("[:SENSe]:FEED:AREFerence", "calibrator", "REF50|REF4800|OFF")
        self.switch("[:SENSe]:CORRection:NOISe:FLOor", "noise_subtracted")
        self.choice("[:SENSe]:CORRection:CSET:ANTenna[:UNIT]", "antenna_unit", "UVM|NOConversion")
        self.on(":UNIT:POWer", self._set_unit)
        self.on("[:SENSe]:MIXer:BAND", self._set_mixer_preset, lambda _: self.mixer_preset)
        self.choice("[:SENSe]:POWer[:RF]:GAIN:BAND", "preamp_band", "LOW|FULL")
        self.choice("[:SENSe]:BANDwidth|BWIDth:SHAPe", "filter_shape", "GAUSsian|FLATtop")
        self.choice("[:SENSe]:BANDwidth|BWIDth:TYPE", "filter_width", "DB3|DB6|IMPulse|NOISe")
        self.choice("[:SENSe]:SWEep:TYPE", "sweep_type", "SWEep|FFT")
        self.choice("[:SENSe]:DETector:TRACe", "detector", "POSitive|SAMPle|AVERage|NORMal")
        self.number("[:SENSe]:AVERage:COUNt", "count", self.within(1, 10_000))
        self.number(":DISPlay:WINDow:TRACe:Y[:SCALe]:PDIVision", "db_per_division", float)
        self.on(":TRACe:TYPE", self._set_trace_type, lambda _: self.trace_mode)
        video = ":TRIGger[:SEQuence]:VIDeo"
        self.number(f"{video}:DELay", "video_delay_s", self.within(-0.15, 0.5))
        self.on(f"{video}:DELay:STATe", self._enable_delay)
        integrity = ":STATus:QUEStionable:INTegrity"
        self.on(f"{integrity}[:EVENt]", query=lambda _: str(16 * self.read_overload_event()))
        self.on(f"{integrity}:CONDition", query=self._integrity)
        self.on(f"{integrity}:UNCalibrated:CONDition", query=lambda _: str(self._uncalibrated))
        self.on(":STATus:OPERation:CONDition", query=lambda _: str(32 * self.armed))

    def preset(self) -> None:
        super().preset()
        self.preamp_band, self.filter_shape, self.filter_width = "LOW", "GAUS", "DB3"
        self.sweep_type, self.count, self.db_per_division = "SWE", 100.0, 10.0
        self.video_delay_s, self.microwave_path = 1e-6, "STD"

    def _preset_mode(self) -> None:
        """*RST leaves the other mode as it is, but for the data format, which they share."""
        (self.active_iq_mode or self).preset()
        self.data_format, self.little_endian, self.armed = "ASC,0", False, False

    @property
    def active_iq_mode(self) -> KeysightIqMode | None:
        return self.iq if self.mode == "BASIC" else None

    @property
    def mixer_band(self) -> str | None:
        return self.mixer_preset.removeprefix("N") if self.feed == "EMIX" else None

    @property
    def own_correction_db(self) -> float:
        return STORED_LOSS_DB if self.mixer_band and self.corrections_on else 0.0

    def announce(self, code: int, text: str) -> None:
        self.report(code, text)

    @property
    def calibrator_line(self) -> tuple[float, float] | None:
        return {"REF50": (50e6, -25.0), "REF4800": (4.8e9, -28.0)}.get(self.calibrator)

    def _set_unit(self, argument: str) -> None:
        if self.corrections_on and self.antenna_unit != "NOC":
            raise ScpiError(-221, "Settings conflict;Y axis unit is set by the transducer unit")
        self.unit = parse_choice(argument, "DBM|DBUV|W")

    def _set_feed(self, argument: str) -> None:
        self.feed = parse_choice(argument, "RF|EMIXer")
        self.full_span()

    def _set_mixer_preset(self, argument: str) -> None:
        self.mixer_preset = parse_choice(argument, "Q|U|V|W|NE|NF|ND|NG")
        self.full_span()

    def _set_trace_type(self, argument: str) -> None:
        # Only this clears a held trace; a new run or a changed setting does not.
        self.trace_mode, self.trace_mw = parse_choice(argument, "WRITe|MAXHold"), None

    def _enable_delay(self, argument: str) -> None:
        self.trigger_delay_s = self.video_delay_s * parse_switch(argument)

    @property
    def _uncalibrated(self) -> int:
        return self.too_fast + 2 * (self.signal_id and self.feed == "EMIX")

    def _integrity(self, _: str) -> str:
        return str(16 * self.overloaded + 8 * bool(self._uncalibrated or self.too_fast_latched))


class KeysightXSeries50(KeysightXSeries):
    max_hz = 50e9


class KeysightXSeriesBasic(KeysightXSeries):
    iq_bandwidth_hz, has_preselector_bypass = 25e6, False

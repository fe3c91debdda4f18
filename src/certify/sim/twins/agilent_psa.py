"""The Agilent PSA dialect."""

from collections.abc import Mapping

from certify.sim.mixers import BANDS
from certify.sim.scpi import ScpiError, parse_choice, parse_switch
from certify.sim.twins.keysight_analyzer import STORED_LOSS_DB, KeysightAnalyzer
from certify.sim.world import World


class AgilentPsa(KeysightAnalyzer):
    mixer_if_hz = 321.4e6
    point_range = (101, 8192)
    external_gain_header = "[:SENSe]:CORRection:OFFSet[:MAGNitude]"

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        # It outlives a preset.
        self.selected_band = "Q"
        super().__init__(world, dialogues)
        self.on("[:SENSe]:FEED", self._set_feed, lambda _: self.feed)
        self.on("[:SENSe]:MIXer:BAND", self._set_band, lambda _: self.selected_band)
        self.choice("[:SENSe]:SWEep:TYPE", "sweep_type", "AUTO|SWEep|FFT")
        self.choice("[:SENSe]:DETector[:FUNCtion]", "detector", "POSitive|SAMPle|AVERage|NORMal")
        self.switch("[:SENSe]:AVERage[:STATe]", "averaging")
        self.choice(":DISPlay:WINDow:TRACe:Y[:SCALe]:SPACing", "scale", "LOGarithmic|LINear")
        # Max hold takes one sweep at each start, and no start clears it.
        self.choice(":TRACe1:MODE", "trace_mode", "WRITe|MAXHold")
        trigger = ":TRIGger[:SEQuence]"
        self.number(f"{trigger}:OFFSet", "offset_s", self.within(-0.15, 0.5))
        self.on(f"{trigger}:OFFSet:STATe", self._enable_offset)
        status = ":STATus:QUEStionable"
        self.on(f"{status}:POWer[:EVENt]", query=lambda _: str(64 * self.read_overload_event()))
        self.on(f"{status}:POWer:CONDition", query=lambda _: str(64 * self.overloaded))
        for part in ("[:EVENt]", ":CONDition"):
            self.on(f"{status}:INTegrity{part}", query=lambda _: str(8 * self.too_fast_latched))
        self.on(
            f"{status}:INTegrity:UNCalibrated:CONDition",
            query=lambda _: str(self.too_fast + 2 * self.signal_id),
        )

    def preset(self) -> None:
        super().preset()
        self.points, self.scale, self.averaging = 601.0, "LOG", False
        self.sweep_type, self.offset_s = "AUTO", 0.0

    @property
    def mixer_band(self) -> str | None:
        return self.selected_band if self.feed == "EMIX" else None

    @property
    def own_correction_db(self) -> float:
        return STORED_LOSS_DB * self.corrections_on

    @property
    def calibrator_line(self) -> tuple[float, float] | None:
        return (50e6, -25.0) if self.feed == "AREF" else None

    def _set_feed(self, argument: str) -> None:
        tuning, self.feed = self.tuning, parse_choice(argument, "RF|AREFerence|EMIXer")
        if self.tuning != tuning:
            self.full_span()

    def _set_band(self, argument: str) -> None:
        self.selected_band = parse_choice(argument, "|".join(BANDS))
        self.full_span()

    def _enable_offset(self, argument: str) -> None:
        if (on := parse_switch(argument)) and (self.span_hz or self.rbw_hz < 1e3):
            raise ScpiError(-221, "Settings conflict")
        self.trigger_delay_s = self.offset_s * on

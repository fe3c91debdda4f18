"""The Agilent PSA dialect."""

from collections.abc import Mapping

from certify.sim.detection import Detection
from certify.sim.mixers import BANDS
from certify.sim.scpi import ScpiError, parse_choice, parse_number, parse_switch
from certify.sim.twins.analyzer import SimulatedAnalyzer
from certify.sim.twins.keysight_x_series import KeysightXSeries
from certify.sim.world import World

# The conversion loss that the last user left among the amplitude corrections.
_STORED_LOSS_DB = 30.0


class AgilentPsa(SimulatedAnalyzer):
    no_error = '+0,"No error"'
    rbw_steps_hz = KeysightXSeries.rbw_steps_hz
    mixer_if_hz = 321.4e6
    point_range = (101, 8192)
    attenuation_step_db = 2.0

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        # These outlive a preset.
        self.mode, self.feed, self.selected_band, self.corrections_on = "SA", "RF", "Q", False
        super().__init__(world, dialogues)
        self.choice(":INSTrument[:SELect]", "mode", "SA|BASIC")
        self.on("[:SENSe]:FEED", self._set_feed, lambda _: self.feed)
        self.on("[:SENSe]:MIXer:BAND", self._set_band, lambda _: self.selected_band)
        self.switch("[:SENSe]:SIDentify[:STATe]", "signal_id")
        self.choice("[:SENSe]:SIDentify:MODE", "signal_id_mode", "ISUPpress|ISHift")
        self.switch("[:SENSe]:CORRection:CSET:ALL[:STATe]", "corrections_on")
        self.on(
            "[:SENSe]:CORRection:OFFSet[:MAGNitude]",
            lambda gain: setattr(self, "input_offset_db", -parse_number(gain)),
            lambda _: f"{-self.input_offset_db:g}",
        )
        self.number("[:SENSe]:POWer[:RF]:ATTenuation", "attenuation_db", self.snap_attenuation)
        self.switch("[:SENSe]:POWer[:RF]:GAIN[:STATe]", "preamp")
        self.choice("[:SENSe]:SWEep:TYPE", "sweep_type", "AUTO|SWEep|FFT")
        self.choice("[:SENSe]:SWEep:TIME:AUTO:RULes", "time_rule", "NORMal|ACCuracy")
        self.choice("[:SENSe]:DETector[:FUNCtion]", "detector", "POSitive|SAMPle|AVERage|NORMal")
        self.switch("[:SENSe]:AVERage[:STATe]", "averaging")
        self.choice("[:SENSe]:AVERage:TYPE", "average_type", "LOG|RMS|SCALar")
        self.choice(":DISPlay:WINDow:TRACe:Y[:SCALe]:SPACing", "scale", "LOGarithmic|LINear")
        # Max hold takes one sweep at each start, and no start clears it.
        self.choice(":TRACe1:MODE", "trace_mode", "WRITe|MAXHold")
        self.on(":FORMat:BORDer", self._set_order, lambda _: ("NORM", "SWAP")[self.little_endian])
        trigger = ":TRIGger[:SEQuence]"
        self.number(f"{trigger}:VIDeo:LEVel", "video_level_dbm", self.within(-170, 30))
        self.number(f"{trigger}:OFFSet", "offset_s", self.within(-0.15, 0.5))
        self.on(f"{trigger}:OFFSet:STATe", self._enable_offset)
        status = ":STATus:QUEStionable"
        self.on(f"{status}:POWer[:EVENt]", query=lambda _: str(64 * self.read_overload_event()))
        self.on(f"{status}:POWer:CONDition", query=lambda _: str(64 * self.overloaded))
        self.on(f"{status}:CALibration:CONDition", query=lambda _: str(self.needs_alignment << 14))
        for part in ("[:EVENt]", ":CONDition"):
            self.on(f"{status}:INTegrity{part}", query=lambda _: str(8 * self.too_fast_latched))
        self.on(
            f"{status}:INTegrity:UNCalibrated:CONDition",
            query=lambda _: str(self.too_fast + 2 * self.signal_id),
        )

    def preset(self) -> None:
        super().preset()
        self.points, self.detector, self.scale = 601.0, "NORM", "LOG"
        self.averaging, self.average_type = False, "LOG"
        self.sweep_type, self.time_rule = "AUTO", "NORM"
        self.video_level_dbm, self.offset_s = -25.0, 0.0
        self.signal_id, self.signal_id_mode = False, "ISUP"

    @property
    def detection(self) -> Detection:
        if self.detector == "AVER":
            return "rms" if self.average_type == "RMS" else "log-average"
        return "sample" if self.detector == "SAMP" else "peak"

    @property
    def trigger_dbm(self) -> float:
        return self.video_level_dbm

    @property
    def mixer_band(self) -> str | None:
        return self.selected_band if self.feed == "EMIX" else None

    @property
    def suppresses_images(self) -> bool:
        return self.signal_id and self.signal_id_mode == "ISUP"

    @property
    def own_correction_db(self) -> float:
        return _STORED_LOSS_DB * self.corrections_on

    @property
    def calibrator_line(self) -> tuple[float, float] | None:
        return (50e6, -25.0) if self.feed == "AREF" else None

    def snap_vbw(self, vbw_hz: float) -> float:
        return 50e6 if vbw_hz > 20e6 else super().snap_vbw(vbw_hz)

    def _set_feed(self, argument: str) -> None:
        tuning, self.feed = self.tuning, parse_choice(argument, "RF|AREFerence|EMIXer")
        if self.tuning != tuning:
            self.full_span()

    def _set_band(self, argument: str) -> None:
        self.selected_band = parse_choice(argument, "|".join(BANDS))
        self.full_span()

    def _set_order(self, argument: str) -> None:
        self.little_endian = parse_choice(argument, "NORMal|SWAPped") == "SWAP"

    def _enable_offset(self, argument: str) -> None:
        if (on := parse_switch(argument)) and (self.span_hz or self.rbw_hz < 1e3):
            raise ScpiError(-221, "Settings conflict")
        self.trigger_delay_s = self.offset_s * on

"""What the X-Series has kept of the Agilent PSA's dialect."""

from collections.abc import Mapping

from certify.sim.detection import Detection
from certify.sim.scpi import parse_choice, parse_number
from certify.sim.twins.analyzer import SimulatedAnalyzer
from certify.sim.world import World

_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)  # fmt: skip # noqa: E501
_FINE_STEPS_HZ = [step * 10.0**power for power in range(-1, 6) for step in _E24]
# The conversion loss that the last user left among the amplitude corrections.
STORED_LOSS_DB = 30.0


class KeysightAnalyzer(SimulatedAnalyzer):
    no_error = '+0,"No error"'
    rbw_steps_hz = (*(step for step in _FINE_STEPS_HZ if step <= 3e6), 4e6, 5e6, 6e6, 8e6)
    attenuation_step_db = 2.0
    external_gain_header: str

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        # These outlive a preset.
        self.mode, self.feed, self.corrections_on = "SA", "RF", False
        super().__init__(world, dialogues)
        self.choice(":INSTrument[:SELect]", "mode", "SA|BASIC")
        self.switch("[:SENSe]:SIDentify[:STATe]", "signal_id")
        self.choice("[:SENSe]:SIDentify:MODE", "signal_id_mode", "ISUPpress|ISHift")
        self.switch("[:SENSe]:CORRection:CSET:ALL[:STATe]", "corrections_on")
        self.on(
            self.external_gain_header,
            lambda gain: setattr(self, "input_offset_db", -parse_number(gain)),
            lambda _: f"{-self.input_offset_db:g}",
        )
        self.number("[:SENSe]:POWer[:RF]:ATTenuation", "attenuation_db", self.snap_attenuation)
        self.switch("[:SENSe]:POWer[:RF]:GAIN[:STATe]", "preamp")
        self.choice("[:SENSe]:SWEep:TIME:AUTO:RULes", "time_rule", "NORMal|ACCuracy")
        self.choice("[:SENSe]:AVERage:TYPE", "average_type", "LOG|RMS|SCALar")
        self.on(":FORMat:BORDer", self._set_order, lambda _: ("NORM", "SWAP")[self.little_endian])
        self.number(":TRIGger[:SEQuence]:VIDeo:LEVel", "video_level_dbm", self.within(-170, 30))
        self.on(
            ":STATus:QUEStionable:CALibration:CONDition",
            query=lambda _: str(self.needs_alignment << 14),
        )

    def preset(self) -> None:
        super().preset()
        self.detector, self.average_type, self.time_rule = "NORM", "LOG", "NORM"
        self.signal_id, self.signal_id_mode, self.video_level_dbm = False, "ISUP", -25.0

    @property
    def detection(self) -> Detection:
        if self.detector == "AVER":
            return "rms" if self.average_type == "RMS" else "log-average"
        return "sample" if self.detector == "SAMP" else "peak"

    @property
    def trigger_dbm(self) -> float:
        return self.video_level_dbm

    @property
    def suppresses_images(self) -> bool:
        return self.signal_id and self.signal_id_mode == "ISUP"

    def snap_vbw(self, vbw_hz: float) -> float:
        return 50e6 if vbw_hz > 20e6 else super().snap_vbw(vbw_hz)

    def _set_order(self, argument: str) -> None:
        self.little_endian = parse_choice(argument, "NORMal|SWAPped") == "SWAP"

"""The R&S test receivers and the FSU, by how they differ from the FSW."""

import re
from collections.abc import Mapping

from certify.sim.scpi import ScpiError, parse_choice, parse_number
from certify.sim.twins.rs_fsw import RohdeSchwarzFsw
from certify.sim.world import World

_STEPS_HZ = (*(step * 10.0**power for power in range(1, 7) for step in (1, 2, 3, 5)), 10e6)
_FSU_POINTS = (155, 313, 625, 1251, 1999, 2501, 5001, 10001, 20001, 30001)


class _Relative(RohdeSchwarzFsw):
    # Headers of the FSW that it does not know.
    lacks: str

    def _execute(self, header: str, argument: str) -> object:
        if re.match(f"(:SENSE?)?:({self.lacks})", header):
            raise ScpiError(-113, "Undefined header")
        if "TIME" in self.lacks:
            # Without the register there is no summary of it.
            self.too_fast_latched = False
        return super()._execute(header, argument)


class RohdeSchwarzEsw(_Relative):
    """Its preset is the Receiver mode, which has no sweep to start."""

    lacks = "INST(RUMENT)?:CRE"

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.on(":INSTrument[:SELect]", self._select_mode, lambda _: self.application)

    def preset(self) -> None:
        super().preset()
        self.application, self.unit = "REC", "DBUV"

    def _select_mode(self, argument: str) -> None:
        self.application = parse_choice(argument, "SANalyzer|RECeiver")

    def run(self) -> None:
        if self.application != "SAN":
            raise ScpiError(-200, "Execution error;Function not available")
        super().run()


class RohdeSchwarzEsr(RohdeSchwarzEsw):
    rbw_steps_hz = _STEPS_HZ
    point_range = (101, 32_001)
    attenuation_step_db = 5.0
    lacks = "INST(RUMENT)?:(CRE|LIST)|MIX|STAT(US)?:QUES(TIONABLE)?:TIME"


class RohdeSchwarzFsu(_Relative):
    rbw_steps_hz = (*_STEPS_HZ, 20e6, 50e6)
    attenuation_step_db = 5.0
    lacks = f"{RohdeSchwarzEsr.lacks}|SWE(EP)?:TYPE|INP(UT)?:ATT(ENUATION)?:PROT"

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        super().__init__(world, dialogues)
        self.choice("[:SENSe]:BANDwidth|BWIDth[:RESolution]:TYPE", "filter_type", "NORMal|FFT")
        self.choice(":DIAGnostic:SERVice:INPut[:SELect]", "service_input", "CALibration|RF")
        self.on(":DIAGnostic:SERVice:CSOurce[:POWer]", self._set_calibrator_level)

    def preset(self) -> None:
        super().preset()
        self.points, self.service_input, self.calibrator_dbm = 625.0, "RF", -30.0

    def _set_calibrator_level(self, argument: str) -> None:
        self.calibrator_dbm = 0.0 if parse_number(argument) > -15 else -30.0

    @property
    def calibrator_line(self) -> tuple[float, float] | None:
        return (128e6, self.calibrator_dbm) if self.service_input == "CAL" else None

    def snap_points(self, points: float) -> float:
        return min(count for count in _FSU_POINTS if count >= self.within(155, 30_001)(points))

    def snap_vbw(self, vbw_hz: float) -> float:
        if vbw_hz > _STEPS_HZ[-1]:
            raise ScpiError(-222, "Data out of range")
        return super().snap_vbw(vbw_hz)

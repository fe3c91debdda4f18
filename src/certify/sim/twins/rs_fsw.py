"""The Rohde & Schwarz FSW dialect."""

from collections.abc import Mapping

from certify.model.base import Floats
from certify.sim.detection import Detection
from certify.sim.truth import milliwatts
from certify.sim.twins.analyzer import SimulatedAnalyzer
from certify.sim.world import World

_ADC_HEADROOM_DB = 3.0
_STEPS_HZ = [step * 10.0**power for power in range(7) for step in (1, 2, 3, 5)]


class RohdeSchwarzFsw(SimulatedAnalyzer):
    rbw_steps_hz = (*_STEPS_HZ, 10e6, 20e6, 28e6, 40e6, 50e6, 80e6)

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        self.mixer_on = self.transducer_on = False
        super().__init__(world, dialogues)
        self.switch("[:SENSe]:MIXer[:STATe]", "mixer_on")
        self.switch("[:SENSe]:CORRection:TRANsducer[:STATe]", "transducer_on")
        self.number(":INPut:ATTenuation", "attenuation_db", self.snap_attenuation)
        self.on(":INPut:ATTenuation:PROTection:RESet", lambda _: None)
        self.switch(":INPut:GAIN:STATe", "preamp")
        self.choice("[:SENSe]:BANDwidth|BWIDth[:RESolution]:TYPE", "filter_type", "NORMal|CFILter")
        self.choice("[:SENSe]:BANDwidth|BWIDth:VIDeo:TYPE", "video_type", "LINear|LOGarithmic")
        self.choice("[:SENSe]:SWEep:TYPE", "sweep_type", "SWEep|FFT|AUTO")
        self.number("[:SENSe]:SWEep:COUNt", "count", self.within(0, 200_000))
        self.choice(
            "[:SENSe][:WINDow]:DETector[:FUNCtion]", "detector", "POSitive|SAMPle|RMS|APEak"
        )
        self.choice(":DISPlay[:WINDow]:TRACe:MODE", "trace_mode", "WRITe|MAXHold")
        self.number(":DISPlay[:WINDow]:TRACe:Y[:SCALe]", "range_db", self.within(1, 200))
        self.number(":TRIGger[:SEQuence]:LEVel:VIDeo", "video_percent", self.within(0, 100))
        self.number(":TRIGger[:SEQuence]:HOLDoff[:TIME]", "trigger_delay_s", self.within(-30, 30))
        power = ":STATus:QUEStionable:POWer"
        self.on(f"{power}[:EVENt]", query=lambda _: str(int(self.read_overload_event())))
        self.on(f"{power}:CONDition", query=lambda _: str(int(self.overloaded)))
        self.on(":STATus:QUEStionable:CONDition", query=self._questionable)

    def preset(self) -> None:
        super().preset()
        self.little_endian, self.detector, self.count = True, "APE", 0.0
        self.filter_type, self.video_type, self.sweep_type = "NORM", "LIN", "AUTO"
        self.range_db, self.video_percent = 100.0, 50.0

    @property
    def detection(self) -> Detection:
        if self.detector == "RMS":
            return "rms"
        return "sample" if self.detector == "SAMP" else "peak"

    @property
    def trigger_dbm(self) -> float:
        return self.reference_dbm - self.range_db * (1 - self.video_percent / 100)

    def run(self) -> None:
        self.trace_mw = None
        super().run()

    def exceeds_adc(self, trace_mw: Floats) -> bool:
        """Here the reference level sets the converter's range, and what is above it clips."""
        full_scale_mw = milliwatts(self.reference_dbm + _ADC_HEADROOM_DB)
        exceeds = bool(trace_mw.max() > full_scale_mw)
        trace_mw.clip(max=full_scale_mw, out=trace_mw)
        return exceeds

    def _questionable(self, _: str) -> str:
        return str(8 * self.overloaded + 4 * self.too_fast)

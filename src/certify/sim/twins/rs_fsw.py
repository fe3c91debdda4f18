"""The Rohde & Schwarz FSW dialect."""

import math
from collections.abc import Mapping, Sequence

from certify.model.base import Floats
from certify.sim.detection import Detection
from certify.sim.mixers import BANDS
from certify.sim.scpi import ScpiError, parse_choice, parse_number, parse_switch
from certify.sim.truth import milliwatts
from certify.sim.twins import screen
from certify.sim.twins.analyzer import SimulatedAnalyzer
from certify.sim.twins.rs_iq import ADC_HEADROOM_DB, RohdeSchwarzIqMode
from certify.sim.world import World

_SPECTRUM_CHANNEL = "Spectrum"
_PRESET_MIXER_LOSS_DB = 24.0
# Stored transducer factors. One in other units than dB forces its unit on the trace.
_TRANSDUCERS_DB = {"Cable 3m": 4.0, "Pad": 10.0, "Horn": 27.0}
_ABSOLUTE_TRANSDUCER = "Horn"
# No source gives the YIG preselector's width. This takes one that spoils the widest filters.
_YIG_FROM_HZ, _YIG_WIDTH_HZ = 8e9, 30e6
_STEPS_HZ = [step * 10.0**power for power in range(7) for step in (1, 2, 3, 5)]


class RohdeSchwarzFsw(SimulatedAnalyzer):
    rbw_steps_hz: Sequence[float] = (*_STEPS_HZ, 10e6, 20e6, 28e6, 40e6, 50e6, 80e6)
    mixer_if_hz = 1330e6
    iq_bandwidth_hz = 28e6

    def __init__(self, world: World, dialogues: Mapping[str, str]) -> None:
        self.mixer_on = False
        # SYST:PRES:COMP can make another mode the preset one.
        self.preset_type = "SAN"
        # Oven cold, oscillator unlocked, no external reference.
        self.frequency_status = 0
        self.transducer = "Pad"
        self.transducers_on = dict.fromkeys(_TRANSDUCERS_DB, False)
        self.selected_band, self.signal_id = "U", "OFF"
        self.mixer_losses_db = dict.fromkeys(BANDS, _PRESET_MIXER_LOSS_DB)
        super().__init__(world, dialogues)
        mixer = "[:SENSe]:MIXer"
        self.on(f"{mixer}[:STATe]", self._set_mixer, lambda _: str(int(self.mixer_on)))
        self.on(f"{mixer}:HARMonic:BAND[:VALue]", self._set_band, lambda _: self.selected_band)
        self.on(
            f"{mixer}:LOSS[:LOW]",
            lambda loss: self.mixer_losses_db.update({self.selected_band: parse_number(loss)}),
            lambda _: f"{self.mixer_losses_db[self.selected_band]:g}",
        )
        self.choice(f"{mixer}:SIGNal", "signal_id", "OFF|ON|AUTO|ALL")
        self._declare_transducers()
        screen.declare_rohde_schwarz(self)
        self.on(":INSTrument:CREate[:NEW]", self._create_channel)
        self.on(":INSTrument[:SELect]", self._select_channel, self._channel_type)
        self.on(":INSTrument:LIST", query=self._list_channels)
        self.switch(":INPut:FILTer:YIG[:STATe]", "yig_filter")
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
        self.on(
            ":STATus:QUEStionable:FREQuency:CONDition", query=lambda _: str(self.frequency_status)
        )
        self.on(":STATus:QUEStionable:TIME:CONDition", query=lambda _: str(2 * self.too_fast))

    def _declare_transducers(self) -> None:
        def select(name: str) -> None:
            # A name that it does not know makes a new factor.
            self.transducer = name[1:-1].replace("''", "'")
            self.transducers_on.setdefault(self.transducer, False)

        def catalog(_: str) -> str:
            return ",".join(["2160,2312620544", *(f"720,'{n}.TDF'" for n in self.transducers_on)])

        def active(_: str) -> str:
            return f"'{next((name for name, on in self.transducers_on.items() if on), '')}'"

        header = "[:SENSe]:CORRection:TRANsducer"
        self.on(f"{header}:SELect", select)
        self.on(f"{header}:CATalog", query=catalog)
        self.on(f"{header}:ACTive", query=active)
        self.on(
            f"{header}[:STATe]",
            lambda state: self.transducers_on.update({self.transducer: parse_switch(state)}),
            lambda _: str(int(self.transducers_on[self.transducer])),
        )
        self.on(":UNIT:POWer", self._set_unit)

    def _create_channel(self, argument: str) -> None:
        kind, _, quoted = argument.partition(",")
        parse_choice(kind, "IQ")
        if (name := quoted.strip("'\" ")) in (_SPECTRUM_CHANNEL, *self.iq_channels):
            raise ScpiError(-221, "Settings conflict;Channel name already exists")
        self.iq_channels[name] = RohdeSchwarzIqMode(self, self.iq_bandwidth_hz)
        self.channel = name

    def _channel_type(self, _: str) -> str:
        return "IQ" if self.active_iq_mode else self.channel_type

    def _select_channel(self, argument: str) -> None:
        if argument.upper() in ("SAN", "SANALYZER"):
            self.channel_type, argument = "SAN", _SPECTRUM_CHANNEL
        if (name := argument.strip("'\" ")) not in (_SPECTRUM_CHANNEL, *self.iq_channels):
            raise ScpiError(-224, "Illegal parameter value")
        self.channel = name

    def _list_channels(self, _: str) -> str:
        others = "".join(f",'IQ','{name}'" for name in self.iq_channels)
        return f"'SANALYZER','{_SPECTRUM_CHANNEL}'{others}"

    def _set_unit(self, argument: str) -> None:
        if self.transducers_on[_ABSOLUTE_TRANSDUCER]:
            raise ScpiError(-200, "Execution error;Function not available")
        self.unit = parse_choice(argument, "DBM|DBUV|W")

    def _snap_bandwidth(self, bandwidth_hz: float) -> float:
        # The less kind of the two possibilities: not clipped, but left as it was.
        if bandwidth_hz > max(self.rbw_steps_hz):
            raise ScpiError(-222, "Data out of range")
        return super()._snap_bandwidth(bandwidth_hz)

    def snap_vbw(self, vbw_hz: float) -> float:
        # A step that it lacks is an error, by the manual of a sister model.
        if not math.isclose(self._snap_bandwidth(vbw_hz), vbw_hz):
            raise ScpiError(-222, "Data out of range")
        return vbw_hz

    def preset(self) -> None:
        super().preset()
        self.channel_type = self.preset_type
        self.little_endian, self.detector, self.count = True, "APE", 0.0
        self.filter_type, self.video_type, self.sweep_type = "NORM", "LIN", "AUTO"
        self.range_db, self.video_percent = 100.0, 50.0
        self.channel, self.yig_filter = _SPECTRUM_CHANNEL, True
        self.iq_channels: dict[str, RohdeSchwarzIqMode] = {}

    @property
    def active_iq_mode(self) -> RohdeSchwarzIqMode | None:
        return self.iq_channels.get(self.channel)

    @property
    def detection(self) -> Detection:
        if self.detector == "RMS":
            return "rms"
        return "sample" if self.detector == "SAMP" else "peak"

    @property
    def passband_hz(self) -> float:
        preselected = self.yig_filter and not self.mixer_on and self.center_hz > _YIG_FROM_HZ
        return min(self.rbw_hz, _YIG_WIDTH_HZ) if preselected else self.rbw_hz

    @property
    def trigger_dbm(self) -> float:
        return self.reference_dbm - self.range_db * (1 - self.video_percent / 100)

    @property
    def mixer_band(self) -> str | None:
        return self.selected_band if self.mixer_on else None

    @property
    def suppresses_images(self) -> bool:
        # With ON and ALL, trace 1 is one sideband's sweep, images and all.
        return self.signal_id == "AUTO"

    @property
    def own_correction_db(self) -> float:
        factors_db = sum(db for name, db in _TRANSDUCERS_DB.items() if self.transducers_on[name])
        return self.mixer_losses_db[self.selected_band] * self.mixer_on + factors_db

    def _set_mixer(self, argument: str) -> None:
        self.mixer_on = parse_switch(argument)
        self.full_span()

    def _set_band(self, argument: str) -> None:
        self.selected_band = parse_choice(argument, "|".join(BANDS))
        self.full_span()

    def run(self) -> None:
        self.trace_mw = None
        if self.channel_type == "SAN":
            super().run()

    def exceeds_adc(self, trace_mw: Floats) -> bool:
        """Here the reference level sets the converter's range, and what is above it clips."""
        full_scale_mw = milliwatts(self.reference_dbm + ADC_HEADROOM_DB)
        exceeds = bool(trace_mw.max() > full_scale_mw)
        trace_mw.clip(max=full_scale_mw, out=trace_mw)
        return exceeds

    def _questionable(self, _: str) -> str:
        levels = 8 * self.overloaded + 4 * self.too_fast_latched + 256 * self.needs_alignment
        return str(levels + 32 * bool(self.frequency_status))


class RohdeSchwarzFsw50(RohdeSchwarzFsw):
    max_hz = 50e9


class RohdeSchwarzFswIq(RohdeSchwarzFsw):
    """With wide I/Q, but without the wide filters."""

    rbw_steps_hz = (*_STEPS_HZ, 10e6)
    iq_bandwidth_hz = 160e6

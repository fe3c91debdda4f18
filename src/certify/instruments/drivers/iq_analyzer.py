"""A swept analyzer that also captures I/Q, and the switching between its two modes."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

from certify.instruments.drivers.iq_mode import IqMode
from certify.instruments.drivers.neutral_settings import changed
from certify.instruments.drivers.swept_analyzer import SAFE_FRONT_END, SweptAnalyzer
from certify.instruments.link import Link
from certify.instruments.profiles import Profile
from certify.model.iq import IqCapture, IqRecord
from certify.model.sweeps import FrontEnd, RawTrace, Sweep


class SweptIqAnalyzer(SweptAnalyzer):
    """Each mode keeps its own attenuation, so each is protected before it is left."""

    def __init__(self, link: Link, profile: Profile) -> None:
        super().__init__(link, profile)
        self._iq: IqMode | None = None
        # After a switch that broke off, neither is true.
        self._in_spectrum_mode, self._in_iq_mode = True, False
        # These two outlive `prepare`, as the I/Q mode's settings may.
        self._iq_unprotected = self._has_captured = False

    @abstractmethod
    def make_iq_mode(self) -> IqMode: ...

    def prepare(self) -> dict[str, Any]:
        self._in_spectrum_mode = self._in_iq_mode = False
        found = super().prepare()
        self._in_spectrum_mode = True
        mode = self.make_iq_mode()
        self._iq = mode if mode.is_fitted() else None
        return found | ({"iq_bandwidth": f"{mode.bandwidth_hz:.0f} Hz"} if self._iq else {})

    def acquire(self, sweep: Sweep, front_end: FrontEnd) -> RawTrace:
        self._leave_iq_mode()
        return super().acquire(sweep, front_end)

    def capture_iq(self, capture: IqCapture, front_end: FrontEnd) -> IqRecord:
        if (mode := self._iq) is None:
            raise self.link.refusal("it has no I/Q capture")
        mode.check(capture, front_end)
        self._enter_iq_mode(mode)
        self._set_rf_gain(front_end)
        reference_dbm = mode.set_reference(front_end.reference_dbm)
        self.reconnect_input()
        gain = self._read_rf_gain()
        record = mode.capture(capture, FrontEnd(reference_dbm, *gain))
        if (latest := self._read_rf_gain()) != gain:
            raise changed(self.link, "the attenuator with the preamplifier", latest, gain)
        return record

    def release(self) -> None:
        if self._has_captured:
            self._abort()
            if self._iq is not None and self._iq_unprotected:
                self._enter_iq_mode(self._iq)
            self._leave_iq_mode()
            self._set_front_end(SAFE_FRONT_END)
            self._in_effect, self._has_captured = None, False
        elif self._asked is not None:
            # Somebody else may have changed the mode since the last sweep.
            self._abort()
            self.enter_spectrum_mode()
        super().release()

    def _enter_iq_mode(self, mode: IqMode) -> None:
        if self._in_iq_mode:
            return
        self._in_effect, self._has_captured = None, True
        if self._in_spectrum_mode:
            self._set_input(SAFE_FRONT_END)
            self._protect()
        self._in_spectrum_mode = False
        mode.enter()
        self._in_iq_mode = self._iq_unprotected = True

    def _leave_iq_mode(self) -> None:
        if self._in_spectrum_mode or self._iq is None:
            return
        self._abort()
        if self._in_iq_mode:
            self._protect()
            self._in_iq_mode = self._iq_unprotected = False
        self._iq.leave()
        self.set_dialect_defaults()
        self._in_spectrum_mode = True

    def _protect(self) -> None:
        attenuation_db = max(self.read_number("attenuation_db"), SAFE_FRONT_END.attenuation_db)
        self._set_rf_gain(replace(SAFE_FRONT_END, attenuation_db=attenuation_db))

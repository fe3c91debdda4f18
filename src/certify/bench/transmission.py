"""Reads what passes a through connection, and then a path, with the same settings."""

from dataclasses import asdict, dataclass

import numpy as np

from certify.analysis.levels import without_power_db
from certify.bench.auxiliaries import Auxiliaries
from certify.bench.operator import Hands, Prompt
from certify.bench.rack import Rack
from certify.bench.switch import PathSelector
from certify.errors import InstrumentError, LinkError, NothingFound
from certify.model.bands import Band
from certify.model.notes import Note, note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.setup import THROUGH, Cabling
from certify.model.stimulus import Tone
from certify.model.sweeps import FrontEnd, Sweep

_LEVEL_DBM = -10.0
# Up to 50 dB of gain then stays under the analyzer's reference level.
_INTO_AN_AMPLIFIER_DBM = -55.0
_UNDER_COMPRESSION_DB = 20.0
_FRONT_END = FrontEnd(0.0, 10.0)
# Wide enough for two instruments that share no reference.
_SPAN_HZ, _RBW_HZ = 1e6, 30e3
# The noise, which is taken away, then leaves less than 0.03 dB.
_OVER_NOISE_DB = 15.0
_MOST_LOSS_DB = 90.0


@dataclass
class Transmission:
    rack: Rack
    hands: Hands
    path: SignalPath
    # "generator" or "network_analyzer".
    source: str

    def loss_db(self, points: int) -> tuple[list[float], list[float]]:
        """The frequencies of the path's range that the instruments reach, and the loss at each."""
        names = {"source": self.source.replace("_", " "), "path": self.path.name}
        through = note(
            "Connect the {source}'s cable straight to the receiving input, with an adapter in "
            "place of the path '{path}'.",
            **names,
        )
        self._cable(through, THROUGH)
        reference_db = self._levels_db(self.path.range.grid(points).round().tolist())
        self._cable(note("Put the path '{path}' in place of the adapter.", **names), self.path.name)
        PathSelector(self.rack).select(Cabling(self.path.name, None, "generator"))
        passed_db = self._levels_db(list(reference_db))
        loss_db = {hz: reference_db[hz] - passed_db[hz] for hz in passed_db if hz in reference_db}
        if len(loss_db) < 2 or max(map(abs, loss_db.values())) > _MOST_LOSS_DB:
            raise NothingFound(
                f"The {names['source']}'s signal does not pass through '{self.path.name}' in "
                f"{self.path.range}. Check the cables and the instruments' ranges."
            )
        return list(loss_db), list(loss_db.values())

    def _cable(self, text: Note, path: str) -> None:
        self.hands.do(Prompt(text, "cable", asdict(Cabling(path, None, "generator"))))

    def _levels_db(self, frequencies_hz: list[float]) -> dict[float, float]:
        if self.source == "network_analyzer":
            ends_hz, count = (frequencies_hz[0], frequencies_hz[-1]), len(frequencies_hz)
            swept = self.rack.use(self.source, lambda each: each.s21_db(*ends_hz, count))
            return dict(zip(np.round(swept[0]).tolist(), swept[1].tolist(), strict=True))
        levels_db: dict[float, float] = {}
        sources = Auxiliaries(self.rack, self.hands)
        for frequency_hz in frequencies_hz:
            try:
                sources.emit(Tone(frequency_hz, self._level_dbm))
                levels_db[frequency_hz] = self._received_dbm(frequency_hz)
            except InstrumentError as error:
                # A refusal further up the range is the instrument's highest frequency.
                if not levels_db or isinstance(error, LinkError):
                    raise
                break
        sources.emit(None)
        return levels_db

    @property
    def _level_dbm(self) -> float:
        if not self.path.amplified:
            return _LEVEL_DBM
        compression_dbm = self.path.amplifier and self.path.amplifier.compression_dbm
        return min(_INTO_AN_AMPLIFIER_DBM, (compression_dbm or 0.0) - _UNDER_COMPRESSION_DB)

    def _received_dbm(self, frequency_hz: float) -> float:
        span = Band.around(frequency_hz, _SPAN_HZ)
        sweep = Sweep(*span.edges_hz, _RBW_HZ, _RBW_HZ, "rms", 501, 0.2)
        trace = self.rack.use("analyzer", lambda analyzer: analyzer.acquire(sweep, _FRONT_END))
        top_dbm, noise_dbm = float(trace.levels_dbm.max()), float(np.median(trace.levels_dbm))
        at = format_hz(frequency_hz)
        if not trace.sweep.band.holds(frequency_hz):
            raise InstrumentError(f"The analyzer does not reach {at}. Use one that does.")
        if trace.overloaded or top_dbm > _FRONT_END.reference_dbm:
            raise NothingFound(
                f"The analyzer is overloaded at {at}. If the path '{self.path.name}' has an "
                "amplifier, give it an 'amplifier' table in the bench file."
            )
        if top_dbm < noise_dbm + _OVER_NOISE_DB:
            raise NothingFound(
                f"At {at} the generator's signal does not rise clear of the noise. Check the "
                f"cables, and that the range of the path '{self.path.name}' is its pass band."
            )
        return without_power_db(top_dbm, noise_dbm)

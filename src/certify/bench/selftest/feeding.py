"""The bench's generator as a known source, through one of the bench's paths."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace

from certify.bench.operator import Prompt
from certify.bench.selftest.on_signal import Known
from certify.bench.selftest.session import Session, Skipped
from certify.errors import InstrumentError, LinkError
from certify.model.bands import Band
from certify.model.bench import BenchFile
from certify.model.notes import note
from certify.model.paths import SignalPath
from certify.model.quantities import format_hz
from certify.model.setup import Cabling
from certify.model.stimulus import Tone

# The prompt promises this.
HIGHEST_DBM = 10.0
_USUAL_HZ = 1e9
# The generator's accuracy, the cables' and the mismatch, beside the instrument's own.
_SLACK_DB = 1.5
_MARGIN_HZ = 10e6


def plain_path(bench: BenchFile, role: str) -> SignalPath | None:
    """Of the cabled paths with no active part, the one that a generator most easily reaches."""
    plain = [
        path
        for path in bench.paths_to(role)
        if path.usable and not (path.amplified or path.mixer or path.detector)
    ]
    return min(
        plain,
        key=lambda path: (abs(usual_hz(path) - _USUAL_HZ), path.nearest_loss_db(_USUAL_HZ)),
        default=None,
    )


def usual_hz(path: SignalPath) -> float:
    band = path.usable or path.range
    margin_hz = min(_MARGIN_HZ, band.width_hz / 2)
    return Band(band.low_hz + margin_hz, band.high_hz - margin_hz).nearest(_USUAL_HZ)


def loss_db(bench: BenchFile, path: SignalPath, frequency_hz: float) -> float:
    feed = bench.generator_feeds.to_path
    if not (feed.coverage.holds(frequency_hz) and path.usable and path.usable.holds(frequency_hz)):
        raise Skipped(f"The loss to and through the path '{path.name}' is not known there.")
    return feed.at(frequency_hz) + path.loss.at(frequency_hz)


@dataclass(frozen=True)
class Feed:
    session: Session
    path: SignalPath

    @classmethod
    def cabled(cls, session: Session, role: str) -> "Feed | str":
        """Asks for the cabling, or gives the reason why there is none."""
        if not session.usable("generator"):
            return "It needs a generator, and the bench has none that works."
        if not session.usable(role):
            return f"The {role.replace('_', ' ')} does not work."
        if (path := plain_path(session.rack.bench, role)) is None:
            return "It needs a cabled path with no amplifier, mixer or detector."
        text = note(
            "Connect the generator to the {instrument} through the path '{path}'.",
            instrument=role.replace("_", " "),
            path=path.name,
        )
        detail = note("The generator will then send up to {level} dBm.", level=f"{HIGHEST_DBM:+g}")
        prompt = Prompt(text, "cable", asdict(Cabling(path.name, None, "generator")), detail)
        return session.obstacle_to(prompt) or cls(session, path)

    @contextmanager
    def sending(self, wanted: Tone, *, may_refuse: bool = False) -> Iterator[Known]:
        """`wanted` has the level at the instrument. With `may_refuse`, it may be out of reach."""
        rack = self.session.rack
        lost_db = loss_db(rack.bench, self.path, wanted.frequency_hz)
        tone = replace(wanted, level_dbm=round(wanted.level_dbm + lost_db, 2))
        if tone.level_dbm > HIGHEST_DBM:
            raise Skipped(f"The path '{self.path.name}' has too much loss.")
        at = format_hz(tone.frequency_hz)
        beyond = Skipped(f"The generator does not give {tone.level_dbm:g} dBm at {at}.")
        try:
            try:
                sent: Tone = rack.use("generator", lambda generator: generator.emit(tone))
            except InstrumentError as error:
                if may_refuse and not isinstance(error, LinkError):
                    raise beyond from None
                raise
            if may_refuse and sent.level_dbm < tone.level_dbm - 1:
                raise beyond
            remedy = (
                f"Check the cabling, the loss of the path '{self.path.name}' and "
                "generator_feeds.to_path, and then both instruments' alignment."
            )
            yield Known("generator", sent.frequency_hz, sent.level_dbm - lost_db, _SLACK_DB, remedy)
        finally:
            rack.use("generator", lambda generator: generator.silence())

    def tone(self, level_dbm: float = -25.0) -> Tone:
        return Tone(usual_hz(self.path), level_dbm)

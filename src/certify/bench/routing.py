"""Chooses a signal path for each frequency: sensitive enough, and as few paths as will do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from certify.bench.ranging import (
    Carrier,
    compression_doubts,
    expected_noise_dbm_per_hz,
    has_headroom,
)
from certify.model.bands import Band
from certify.model.bench import BenchFile
from certify.model.notes import Note, note
from certify.model.paths import SignalPath

_AS_QUIET_DB = 6.0


@dataclass(frozen=True)
class Need:
    """A range, and the mean noise at the port under which it is measured with ease."""

    band: Band
    noise_dbm_per_hz: float
    # An emission this strong in 1 MHz must still read true.
    limit_dbm: float = -math.inf


@dataclass(frozen=True)
class Route:
    """A stretch of a `Need`. Where no path serves it, `obstacle` says why."""

    band: Band
    path: SignalPath | None
    obstacle: Note | None = None


@dataclass
class Router:
    """Remembers its choices, so that later procedures favour paths that are cabled anyway."""

    bench: BenchFile
    radiated: bool = False
    used: set[str] = field(default_factory=set)

    def noise_dbm_per_hz(self, path: SignalPath, band: Band, carrier: Carrier | None) -> float:
        analyzer_dbm_per_hz = self.bench.instruments[path.instrument].noise_dbm_per_hz
        return max(
            expected_noise_dbm_per_hz(path, edge_hz, carrier, analyzer_dbm_per_hz)
            for edge_hz in band.edges_hz
        )

    def carrier_path(
        self, carrier: Carrier, band: Band, role: str = "analyzer"
    ) -> SignalPath | None:
        """A path that carries the wanted emission, over as much of `band` as any does."""

        def reach(path: SignalPath) -> tuple[bool, float]:
            shared = band.overlap(path.usable or band)
            return not compression_doubts(path, carrier), shared.width_hz if shared else 0.0

        at_carrier = Band(carrier.frequency_hz, carrier.frequency_hz)
        paths = [path for path in self._paths(role) if path.covers(at_carrier)]
        if not paths:
            return None
        paths = [path for path in paths if reach(path) == max(map(reach, paths))]
        noise = {path.name: self.noise_dbm_per_hz(path, at_carrier, carrier) for path in paths}
        quiet = [path for path in paths if noise[path.name] <= min(noise.values()) + _AS_QUIET_DB]
        best = min(quiet, key=lambda path: (path.amplified, path.name not in self.used))
        self.used.add(best.name)
        return best

    def _paths(self, role: str = "analyzer") -> list[SignalPath]:
        return self.bench.paths_to(role, self.radiated)

    def routes(self, needs: Sequence[Need], carrier: Carrier | None) -> list[list[Route]]:
        """For each need, its stretches in rising order."""
        paths = self._paths()
        bands = [band for path in paths for band in (path.range, path.usable) if band]
        cuts_hz = [edge_hz for band in bands for edge_hz in band.edges_hz]
        options = [
            [(piece, self._options(piece, need, carrier)) for piece in need.band.cut_at(cuts_hz)]
            for need in needs
        ]
        self._choose([names for pieces in options for _, names in pieces if names])
        return [self._joined(pieces) for pieces in options]

    def _options(self, piece: Band, need: Need, carrier: Carrier | None) -> list[str]:
        """The paths that are good enough, quietest first; or else only the quietest."""
        covering = [path for path in self._paths() if path.covers(piece)]
        linear = [path for path in covering if not compression_doubts(path, carrier)] or covering
        noise = {path.name: self.noise_dbm_per_hz(path, piece, carrier) for path in linear}
        names = sorted(noise, key=noise.__getitem__)
        # Another decibel is not worth a re-cabling.
        good_dbm_per_hz = max(need.noise_dbm_per_hz, min(noise.values(), default=0.0) + 1)
        good = [name for name in names if noise[name] <= good_dbm_per_hz]
        at_limit = piece.center_hz, need.limit_dbm
        return [name for name in good if has_headroom(self.bench.path(name), *at_limit)] or good

    def _choose(self, options: list[list[str]]) -> None:
        """Greedy set cover, starting with the stretches that leave the least choice."""
        while unserved := [names for names in options if self.used.isdisjoint(names)]:
            hardest = min(unserved, key=len)
            self.used.add(max(hardest, key=lambda name: sum(name in each for each in unserved)))

    def _joined(self, pieces: list[tuple[Band, list[str]]]) -> list[Route]:
        stretches: list[tuple[Band, str | None]] = []
        for piece, names in pieces:
            if stretches and (stretches[-1][1] in names or not (names or stretches[-1][1])):
                band, name = stretches.pop()
                stretches.append((Band(band.low_hz, piece.high_hz), name))
            else:
                stretches.append((piece, next((each for each in names if each in self.used), None)))
        return [
            Route(band, self.bench.path(name)) if name else Route(band, None, self._obstacle(band))
            for band, name in stretches
        ]

    def _obstacle(self, band: Band) -> Note:
        for path in self._paths():
            for table in path.correction.tables:
                if path.range.overlap(band) and not table.coverage.covers(band):
                    return note(
                        "{band} was not swept: on the path '{path}', {table} covers only "
                        "{coverage}, and losses are never extrapolated. Extend the table.",
                        band=band,
                        path=path.name,
                        table=table.name,
                        coverage=table.coverage,
                    )
        if self.radiated:
            return no_radiated_path(band)
        return note(
            "{band} was not swept: no path to the analyzer covers it. Add one to the bench file.",
            band=band,
        )


def no_radiated_path(band: Band) -> Note:
    return note(
        "{band} was not swept: no radiated path to the analyzer covers it. Add one to "
        "the bench file.",
        band=band,
    )

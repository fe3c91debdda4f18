"""Two runs side by side, called A and B."""

from dataclasses import dataclass
from pathlib import Path

from certify.model.changes import Pair
from certify.model.notes import Note
from certify.model.overlays import Overlay
from certify.model.record import Record


@dataclass(frozen=True)
class Comparison:
    folders: tuple[Path, Path]
    records: tuple[Record, Record]
    pairs: tuple[Pair, ...]
    overlays: tuple[Overlay, ...]
    # What differs between the runs, other than the device.
    remarks: tuple[Note, ...]

    @property
    def titles(self) -> dict[str, Note]:
        """Of each procedure that either run has."""
        return {each.name: each.title for record in self.records for each in record.procedures}

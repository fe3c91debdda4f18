"""What the cabinet radiates with the antenna terminated (radar conditions, 2-1(6), 3-6)."""

from certify.bench.ranging import Carrier
from certify.bench.routing import Router
from certify.model.notes import note
from certify.model.standard import Reference
from certify.model.tables import Correction
from certify.procedures.uwb.spurious import Spurious


class Cabinet(Spurious):
    """As the spurious chapter over the air, but as EIRP and in single sweeps."""

    title = note("Radiation from the cabinet")
    source = "cabinet"
    in_max_hold = False
    reads_saved_traces = False

    @property
    def reference(self) -> Reference:
        return "eirp"

    @property
    def gain(self) -> Correction:
        return Correction()

    @property
    def router(self) -> Router:
        return self.subject.air_router

    def load(self, carrier: Carrier) -> None:
        """The carrier goes into a termination."""

    @property
    def constant_gain_db(self) -> float:
        return 0.0

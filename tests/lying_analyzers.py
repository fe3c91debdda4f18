"""Simulated analyzers that read back every setting as it was sent, and do something else."""

from contextlib import contextmanager

from certify.sim import simulator


@contextmanager
def _using(twin, settings):
    shown = {name: getattr(twin, name) for name in settings}
    vars(twin).update(settings)
    try:
        yield
    finally:
        vars(twin).update(shown)


def sweeping_with(**settings):
    class Lie:
        def run(self):
            with _using(self, settings):
                super().run()

    return Lie


class ReadsLow:
    @property
    def own_correction_db(self):
        return super().own_correction_db - 3.0

    @property
    def trigger_dbm(self):
        # The trigger level is a displayed one too.
        return super().trigger_dbm + 3.0


class StuckAttenuator:
    """It stays at 10 dB, while the display allows for the setting. Noise cannot show that."""

    def run(self):
        with _using(self, {"attenuation_db": 10.0}):
            super().run()

    @property
    def own_correction_db(self):
        return super().own_correction_db + self.attenuation_db - 10.0

    @property
    def trigger_dbm(self):
        return super().trigger_dbm - 30.0


class Unaligned:
    needs_alignment = property(lambda self: True)


class NeverOverloaded:
    def run(self):
        super().run()
        self.overloaded = self.overload_latched = False


class KeepsItsHold:
    def _execute(self, header, argument):
        held = self.trace_mw
        reply = super()._execute(header, argument)
        if header.startswith(":TRAC1:TYPE"):
            self.trace_mw = held
        return reply


class DropsTheLevel:
    """For a generator."""

    def _tone(self):
        with _using(self, {"level_dbm": -60.0}):
            return super()._tone()


def tell(monkeypatch, lie, role="analyzer"):
    """Every simulated instrument of the role that is made from now on has the fault."""
    honest = simulator._twin

    def lying(world, its_role, model):
        twin = honest(world, its_role, model)
        if its_role == role:
            twin.__class__ = type("Lying", (lie, type(twin)), {})
        return twin

    monkeypatch.setattr(simulator, "_twin", lying)

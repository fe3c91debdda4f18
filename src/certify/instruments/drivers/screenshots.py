"""Each vendor's way from the screen to a PNG file, which is then fetched and deleted."""

import secrets

from certify.instruments.scpi import ScpiDriver

_SAVING_S = 5.0


def _new_name() -> str:
    """A picture that was not saved must not be stood in for by an older one."""
    return f"certify-{secrets.token_hex(6)}.png"


def x_series_screen(analyzer: ScpiDriver) -> bytes:
    file = f'"D:\\{_new_name()}"'
    analyzer.command(f"MMEM:STOR:SCR {file}", extra_s=_SAVING_S)
    return _fetched(analyzer, file)


def rohde_schwarz_screen(analyzer: ScpiDriver) -> bytes:
    file = f"'C:\\temp\\{_new_name()}'"
    # Under remote control the display is off, which makes the sweeps faster.
    analyzer.command("SYST:DISP:UPD ON", extra_s=_SAVING_S)
    analyzer.command("HCOP:DEST 'MMEM'", "HCOP:DEV:LANG PNG", f"MMEM:NAME {file}")
    analyzer.command("HCOP:IMM", extra_s=_SAVING_S)
    analyzer.command("SYST:DISP:UPD OFF")
    return _fetched(analyzer, file)


def _fetched(analyzer: ScpiDriver, file: str) -> bytes:
    picture = analyzer.link.query_block(f"MMEM:DATA? {file}")
    analyzer.accepts(f"MMEM:DEL {file}")
    return picture

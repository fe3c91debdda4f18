"""What the DUT file says for one operation: its lines and options, with the values filled in."""

from decimal import Decimal

from certify.model.attachments import Attachment
from certify.model.control import lines_of
from certify.model.dut import Dut, Mode
from certify.model.setup import Operation
from certify.model.variables import Value, checked_variables, filled_option, names_in


def _mode(dut: Dut, operation: Operation) -> Mode:
    return dut.modes.get(operation.procedure, Mode())


def values_for(dut: Dut, operation: Operation) -> dict[str, Value]:
    frequency_hz = Decimal(repr(operation.channel_hz or 0.0))
    # Again, since a copy of a model may hold values that were never validated.
    return checked_variables(dut.variables) | {
        "frequency_mhz": f"{frequency_hz.scaleb(-6).normalize():f}",
        "frequency_hz": f"{frequency_hz.normalize():f}",
        "port": operation.port or "",
    }


def commands_for(dut: Dut, operation: Operation) -> tuple[str, ...]:
    own = getattr(_mode(dut, operation), operation.state, None)
    return lines_of(own or getattr(dut.control, operation.state, None))


def options_for(dut: Dut, operation: Operation) -> dict[str, object]:
    options = (dut.control.options if dut.control else {}) | _mode(dut, operation).options
    variables = checked_variables(dut.variables)
    return {name: filled_option(option, variables) for name, option in options.items()}


def config_for(dut: Dut, operation: Operation) -> Attachment | None:
    return _mode(dut, operation).config or (dut.control.config if dut.control else None)


def variables_used(dut: Dut) -> dict[str, Value]:
    """Those that reach the DUT: one that no line names changes nothing."""
    if dut.control is None:
        return {}
    texts = [line for _, line in dut.control_lines()]
    for _, table in dut.control_tables():
        texts += map(str, table.options.values())
        texts += [table.config.data.replace(b"\0", b"").decode("latin-1")] if table.config else []
    names = names_in("\n".join(texts))
    return {name: value for name, value in dut.variables.items() if name in names}

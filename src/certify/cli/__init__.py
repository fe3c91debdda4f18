"""The command line. Each command imports what it needs, so that `--help` is instant."""

import contextlib
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from certify.cli import language
from certify.cli.encoding import spell_plainly
from certify.cli.language import said, told
from certify.errors import CertifyError

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    from certify.cli.app import app
    from certify.cli.usage import carry_out

    spell_plainly(sys.stdout)
    spell_plainly(sys.stderr)
    # A stopped service or a closed terminal must switch the transmitter off, as Ctrl-C does.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        with contextlib.suppress(AttributeError, ValueError):
            if signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
                signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        language.begin(sys.argv[1:] if arguments is None else arguments)
        sys.exit(carry_out(app, arguments))
    except CertifyError as error:
        _stop(said("Error: {error}", error=str(error)), error.exit_status)
    except KeyboardInterrupt:
        _stop(told("Interrupted."), _INTERRUPTED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cause = f"{where}{error.strerror or error}."
        _stop(said("Error: {error}", error=cause), CertifyError.exit_status)
    except Exception:
        import traceback

        # Python's own exit status, 1, would read as FAIL.
        _stop(
            traceback.format_exc() + told("This is a fault in certify."), CertifyError.exit_status
        )
    finally:
        language.end()


def _stop(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)

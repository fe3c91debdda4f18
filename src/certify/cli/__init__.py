"""The command line. Each command imports what it needs, so that `--help` is instant."""

import contextlib
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from certify.cli.encoding import spell_plainly
from certify.errors import CertifyError

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    from certify.cli.app import app

    spell_plainly(sys.stdout)
    spell_plainly(sys.stderr)
    # A stopped service or a closed terminal must switch the transmitter off, as Ctrl-C does.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        with contextlib.suppress(AttributeError, ValueError):
            if signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
                signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        app(args=arguments, prog_name="certify")
    except CertifyError as error:
        _stop(f"Error: {error}", error.exit_status)
    except KeyboardInterrupt:
        _stop("Interrupted.", _INTERRUPTED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _stop(f"Error: {where}{error.strerror or error}.", CertifyError.exit_status)
    except Exception:
        import traceback

        # Python's own exit status, 1, would read as FAIL.
        _stop(f"{traceback.format_exc()}This is a fault in certify.", CertifyError.exit_status)
    sys.exit(0)


def _stop(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)

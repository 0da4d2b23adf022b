"""The entry point: run a command, and turn its errors into a sentence and an exit status."""

import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from qlof_cli.arguments import build_parser
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.machine import save_addresses

__all__ = ["main"]

_FAILED, _REFUSED, _ANOMALIES, _INTERRUPTED = 1, 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    save_addresses()
    parser = build_parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help(sys.stderr)
        return _REFUSED

    from qlof_cli.console import complain, messages_on_stderr
    from qlof_core.pipeline.verdict import AnomaliesFoundError

    # A plain exit lets clean-up run, which stops a temporary Prefect server.
    earlier = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        with messages_on_stderr():
            module, function = options.handler.split(":")
            getattr(import_module(f"qlof_cli.{module}"), function)(options)
        return 0
    except AnomaliesFoundError as error:
        return complain(str(error), _ANOMALIES, prefix="")
    except InputError as error:
        return complain(str(error), _REFUSED)
    except QlofError as error:
        return complain(str(error), _FAILED)
    except MemoryError:
        return complain(
            "The machine ran out of memory. Give --sample 5000, a smaller -k, or fewer columns.", _FAILED
        )
    except KeyboardInterrupt:
        return complain(
            "Interrupted. What has finished is stored, and the same command goes on from there.", _INTERRUPTED
        )
    except Exception as error:
        if os.environ.get("QLOF_DEBUG"):
            raise
        return complain(
            f"Unexpected {type(error).__name__}: {error}. Set QLOF_DEBUG=1 to see where.", _FAILED
        )
    finally:
        signal.signal(signal.SIGTERM, earlier)

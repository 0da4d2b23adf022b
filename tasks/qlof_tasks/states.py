"""qlof's errors and messages, in Prefect's terms."""

import functools
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec

from prefect import get_run_logger
from prefect.exceptions import MissingContextError
from prefect.states import Failed

from qlof_core.base.errors import QlofError
from qlof_core.base.progress import Throttle, log
from qlof_core.base.wording import printable

Parameters = ParamSpec("Parameters")


def fails_plainly(function: Callable[Parameters, Any]) -> Callable[Parameters, Any]:
    """End the run as Failed with the error's own sentence, where raising would log a traceback."""

    @functools.wraps(function)
    def guarded(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Any:
        try:
            return function(*args, **kwargs)
        except QlofError as error:
            return Failed(message=printable(str(error)), data=error)

    return guarded


class _ToRunLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(MissingContextError):
            get_run_logger().log(record.levelno, "%s", printable(record.getMessage()))


_handler = _ToRunLog()
_handler.addFilter(Throttle(seconds=15))
log.addHandler(_handler)

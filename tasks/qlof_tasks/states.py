"""qlof's steps, errors and messages, in Prefect's terms."""

import functools
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.exceptions import MissingContextError
from prefect.states import Cancelled, Failed, State

from qlof_core.base.errors import CancelledRunError, OutageError, QlofError
from qlof_core.base.progress import Throttle, log
from qlof_core.base.wording import printable

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")

_RETRY_SECONDS: list[float] = [2, 15, 60]


def fails_plainly(function: Callable[Parameters, Any]) -> Callable[Parameters, Any]:
    """End the run as Failed with the error's own sentence, where raising would log a traceback."""

    @functools.wraps(function)
    def guarded(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Any:
        try:
            return function(*args, **kwargs)
        except QlofError as error:
            ended = Cancelled if isinstance(error, CancelledRunError) else Failed
            return ended(message=printable(str(error)), data=error)

    return guarded


def as_task(function: Callable[..., Any], name: str, **options: Any) -> Any:
    """A task that is tried again after a service's outage.

    Prefect caches nothing for it. Only the store knows whether a table was damaged, pruned or re-run.
    """
    options.setdefault("task_run_name", name)
    return task(
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_SECONDS),
        retry_delay_seconds=_RETRY_SECONDS,
        retry_condition_fn=_is_outage,
        **options,
    )(fails_plainly(function))


def step(**options: Any) -> Callable[[Callable[Parameters, Value]], Callable[Parameters, Value]]:
    """Make a function a task whose call gives its value, or raises its error, whatever its state's name."""

    def decorate(function: Callable[Parameters, Value]) -> Callable[Parameters, Value]:
        prefect_task = as_task(function, function.__name__, **options)

        @functools.wraps(function)
        def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Value:
            return prefect_task(*args, **kwargs, return_state=True).result()

        return call

    return decorate


def _is_outage(task: Any, run: Any, state: State) -> bool:
    # A returned Failed state comes wrapped in another. A refusal of the store may rest on an outage.
    error = getattr(state.data, "data", state.data)
    return isinstance(error, OutageError) or isinstance(getattr(error, "__cause__", None), OutageError)


class _ToRunLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(MissingContextError):
            get_run_logger().log(record.levelno, "%s", printable(record.getMessage()))


_handler = _ToRunLog()
_handler.addFilter(Throttle(seconds=15))
log.addHandler(_handler)

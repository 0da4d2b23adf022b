"""Share work that releases the GIL among threads."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")


def for_each(work: Callable[[Item], None], items: Sequence[Item], threads: int) -> None:
    """Take the items in order. After an error or Ctrl-C no further item is started.

    The calling thread takes part. An executor's futures would cost as much as a small table's whole search.
    """
    if threads < 2 or len(items) < 2:
        for item in items:
            work(item)
        return
    # Taking the next item from a list's iterator is atomic.
    pending = iter(list(items))
    errors: list[BaseException] = []

    def take() -> None:
        try:
            for item in pending:
                if errors:
                    break
                work(item)
        except BaseException as error:
            errors.append(error)

    helpers = [threading.Thread(target=take) for _ in range(min(threads, len(items)) - 1)]
    for helper in helpers:
        helper.start()
    take()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]

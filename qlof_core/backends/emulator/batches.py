"""Queries in batches that advance in lockstep, and the memory that the batches take turns to use."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

# More threads than this only wait for the interpreter, and each holds a batch.
MOST_THREADS = 6

_BATCH_BYTES = 160e6
# A small batch spends its time in the interpreter, and a large one in waiting for main memory.
_LEAST_BATCH, _MOST_BATCH = 256, 1024


def split(rows: range, reference_rows: int, k: int, threads: int) -> list[range]:
    """Even batches that fit the memory budget, in a number that keeps every thread busy."""
    bytes_per_query = 4 * reference_rows + 200 * min(k, reference_rows)
    count = math.ceil(len(rows) / min(_BATCH_BYTES / bytes_per_query, _MOST_BATCH))
    count = max(count, min(threads * math.ceil(count / threads), len(rows) // _LEAST_BATCH), 1)
    return [rows[a:b] for a, b in pairwise(len(rows) * step // count for step in range(count + 1))]


class Buffers:
    """At most MOST_THREADS buffers, for all shards together. Reuse saves the page faults of fresh ones."""

    def __init__(self) -> None:
        self._turns = threading.Semaphore(MOST_THREADS)
        self._free: list[NDArray[np.uint32]] = []

    @contextmanager
    def borrow(self, lines: int, length: int) -> Iterator[NDArray[np.uint32]]:
        with self._turns:
            try:
                buffer = self._free.pop()
            except IndexError:
                buffer = np.empty(0, np.uint32)
            if len(buffer) < lines * length:
                # Batches differ by a few lines, and pages that are never touched cost nothing.
                buffer = np.empty(math.ceil(1.1 * lines) * length, np.uint32)
            yield buffer[: lines * length].reshape(lines, length)
            self._free.append(buffer)

    def release(self) -> None:
        self._free.clear()

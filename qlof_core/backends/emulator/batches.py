"""Queries in batches that advance in lockstep, and how much memory a batch has for its lists."""

import math
from itertools import pairwise

# More threads than this only wait for the interpreter, and each holds a batch.
MOST_THREADS = 6
# The keys in one batch's buffer: 160 MB, of which only the part that is used takes memory.
BUFFER_KEYS = 40_000_000
# A small batch spends its time in the interpreter, and a large one in waiting for main memory.
_LEAST_BATCH, _MOST_BATCH = 256, 4096


def split(rows: range, listed: int, k: int, threads: int) -> list[range]:
    """Even batches that fit the buffer at `listed` rows a query, in a number that keeps every thread busy."""
    count = math.ceil(len(rows) / min(BUFFER_KEYS / (listed + 50 * k), _MOST_BATCH))
    count = max(count, min(threads * math.ceil(count / threads), len(rows) // _LEAST_BATCH), 1)
    count = min(count, len(rows))
    return [rows[a:b] for a, b in pairwise(len(rows) * step // count for step in range(count + 1))]

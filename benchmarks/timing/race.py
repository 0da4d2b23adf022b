"""Time contenders in turns, each in a process of its own, so that memory and thread pools stay apart."""

import multiprocessing
import resource
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from qlof_core.base.arrays import Floats
from qlof_core.classical.choice import compile_kernels
from timing.contenders import Contender
from timing.printing import peak_bytes

Clock = Callable[[], float]

_MOST_RUNS = 25
# A contender runs again until it has used this long, and three times unless that takes four times as long.
_SECONDS_EACH = 1.0
_WARM_UP_ROWS = 500
# OpenMP threads spin for a while after their work, and would slow the next contender.
_PAUSE = 0.02

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(
    ["faiss", "numba", "pyarrow.parquet", "qlof_core.estimator", "scipy.stats", "sklearn.neighbors"]
)


@dataclass
class Timing:
    runs: list[float] = field(default_factory=list)
    outputs: list[Floats] = field(default_factory=list)
    # The peak, above the process's size after its warm-up with the table loaded.
    memory: float = 0
    # Why it has no time.
    failure: str = ""

    @property
    def seconds(self) -> float:
        return statistics.median(self.runs)

    def wants_more(self) -> bool:
        spent = sum(self.runs)
        budget = _SECONDS_EACH * (4 if len(self.runs) < 3 else 1)
        return not self.failure and spent < budget


def race(
    contenders: Sequence[Contender], values: Floats, k: int, limit: float, clock: Clock
) -> dict[Contender, Timing]:
    """A run that takes more than `limit` seconds is ended."""
    timings = {contender: Timing() for contender in contenders}
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "values.npy"), values)
        workers = {contender: _Worker(contender, path, k, clock) for contender in contenders}
        try:
            for turn in range(_MOST_RUNS):
                for contender in contenders[:: -1 if turn % 2 else 1]:
                    if timings[contender].wants_more():
                        time.sleep(_PAUSE)
                        workers[contender].run(timings[contender], limit)
        finally:
            for worker in workers.values():
                worker.stop()
    return timings


class _Worker:
    def __init__(self, contender: Contender, path: Path, k: int, clock: Clock) -> None:
        self.pipe, theirs = _context.Pipe()
        self.process = _context.Process(target=_serve, args=(theirs, contender, path, k, clock), daemon=True)
        self.process.start()
        theirs.close()
        self.pipe.poll(None)

    def run(self, timing: Timing, limit: float) -> None:
        try:
            self.pipe.recv()
            self.pipe.send("run")
            if not self.pipe.poll(limit):
                timing.failure = f"over {limit:g} s"
                self.stop()
                return
            seconds, memory, output = self.pipe.recv()
        except EOFError:
            timing.failure = "failed"
            return
        # Later runs would count what the allocator has kept from earlier ones.
        timing.memory = timing.memory if timing.runs else memory
        timing.runs.append(seconds)
        timing.outputs.append(output)

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


def _serve(pipe: Connection, contender: Contender, path: Path, k: int, clock: Clock) -> None:
    warnings.simplefilter("ignore")
    values = np.load(path)
    # The warm-up is too small to load them.
    compile_kernels()
    contender.run(values[: _WARM_UP_ROWS + k], k)
    before = peak_bytes(resource.getrusage(resource.RUSAGE_SELF))
    while True:
        pipe.send("ready")
        pipe.recv()
        started = clock()
        output = contender.run(values, k)
        seconds = clock() - started
        pipe.send((seconds, peak_bytes(resource.getrusage(resource.RUSAGE_SELF)) - before, output))

"""From blocks to measurement outcomes, through a runner."""

from dataclasses import replace
from typing import Literal

import numpy as np

from qlof_core.base.arrays import Ints
from qlof_core.base.errors import QlofError
from qlof_core.circuits.block import Block
from qlof_core.circuits.search import measured
from qlof_core.devices.base import CircuitBatch, Runner, derive_seed, shots_by_register
from qlof_core.model.backend import StageRun


def is_aer(runner: Runner) -> bool:
    """Only Aer takes fused gates, and only Aer holds a wide circuit as a matrix product state."""
    return runner.name == "aer"


class Sampler:
    """Its outcomes on a simulator depend on `seed` and on the order of its own calls alone."""

    def __init__(self, runner: Runner, run: StageRun, *seed: int) -> None:
        self.runner, self._seed = runner, seed
        # Aer's threads meet after every gate. With gates this small, that only slows a busy machine.
        self.run = replace(run, threads=1) if is_aer(runner) else run
        self._calls = 0

    def sample(
        self,
        block: Block,
        shots: int,
        registers: dict[str, list[int]],
        method: Literal["statevector", "matrix_product_state"] = "statevector",
    ) -> list[Ints]:
        """Each register's value in each shot. A register with no qubits reads 0."""
        self._calls += 1
        seed = derive_seed(*self._seed, self._calls)
        circuit = measured(block.circuit, **registers)
        batch = CircuitBatch(circuit, shots, seed=seed, lowered=is_aer(self.runner), method=method)
        ((counts,),) = self.runner.run([batch], self.run)
        if not counts:
            raise QlofError(f"{self.runner.name} returned no shot of a circuit. Run the scan again.")
        values = shots_by_register(circuit, counts, np.random.default_rng(seed))
        return [values.get(name, np.zeros(sum(counts.values()), np.int64)) for name in registers]

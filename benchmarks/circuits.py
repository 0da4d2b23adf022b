"""Shallow circuits per second on Aer: a template bound in batches, against each circuit on its own.

    python benchmarks/circuits.py [--columns 13] [--rounds 5]

Both ways run the survey's circuits, Grover powers 0, 1 and 2 with 256 shots. The batched time includes
building the templates. Every way may use all cores. The ways take turns, and the medians are given.
"""

import argparse
import time

import numpy as np
from qiskit import transpile
from qiskit_aer import AerSimulator

from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.shallow import bound_circuit, template, template_values
from qlof_core.devices.aer import AerRunner
from qlof_core.devices.base import CircuitBatch
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings

POWERS, SHOTS = (0, 1, 2), 256
GATES = ["h", "z", "ry", "u", "cx", "ccx"]
LINES_IN_BATCHES, LINES_ALONE = 2048, 20


def in_batches(entries):
    width = bits_for(entries.shape[1])
    batches = [
        CircuitBatch(template(width, power), SHOTS, template_values(entries, power)) for power in POWERS
    ]
    results = AerRunner("aer", Settings()).run(batches, StageRun())
    return [[counts.get(1, 0) for counts in batch] for batch in results]


def one_by_one(entries, transpiled):
    simulator = AerSimulator()

    def ones(line, power):
        circuit = bound_circuit(line, power)
        if transpiled:
            circuit = transpile(circuit, basis_gates=GATES, optimization_level=1)
        return simulator.run(circuit, shots=SHOTS).result().get_counts().get("1", 0)

    return [[ones(line, power) for line in entries] for power in POWERS]


def circuits_per_second(way, entries):
    started = time.perf_counter()
    ones = np.array(way(entries))
    seconds = time.perf_counter() - started
    theta = np.arcsin(np.sqrt(np.mean(entries**2, axis=1)))
    expected = np.sin(np.outer(2 * np.array(POWERS) + 1, theta)) ** 2
    # A share of so many shots has a standard error of at most 0.5 / sqrt(shots).
    if np.abs(ones / SHOTS - expected).max() > 6 * 0.5 / np.sqrt(SHOTS):
        raise SystemExit("The counts do not follow sin^2((2r + 1) theta).")
    return ones.size / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--columns", type=int, default=13, help="entries in each circuit's vector")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()

    entries = np.zeros((LINES_IN_BATCHES, 2 ** bits_for(options.columns)))
    entries[:, : options.columns] = np.random.default_rng(0).random((LINES_IN_BATCHES, options.columns))
    ways = {
        "template bound in batches (qlof)": (in_batches, entries),
        "each built, transpiled and run alone": (
            lambda lines: one_by_one(lines, True),
            entries[:LINES_ALONE],
        ),
        "each built and run alone, not transpiled": (
            lambda lines: one_by_one(lines, False),
            entries[:LINES_ALONE],
        ),
    }
    rounds = [[circuits_per_second(*way) for way in ways.values()] for _ in range(options.rounds)]
    rates = np.median(rounds, axis=0)
    print("| way | circuits per second | qlof is faster by |\n|---|---|---|")
    for name, rate in zip(ways, rates, strict=True):
        print(f"| {name} | {rate:,.0f} | {rates[0] / rate:.0f}x |")


if __name__ == "__main__":
    main()

"""A job for IBM's Sampler as JSON values, and the counts in the Sampler's result."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy

from qlof_core.devices.base import CircuitBatch, Counts, counts_of
from qlof_core.devices.ibm.tariff import twirls
from qlof_core.settings import Settings
from qlof_core.store.journal import Payload


def write_request(device: str, batches: Sequence[CircuitBatch], shots: int, settings: Settings) -> Payload:
    """One job of lowered batches, in the form that the journal keeps."""
    circuits = io.BytesIO()
    qpy.dump([batch.circuit for batch in batches], circuits)
    options: dict[str, Any] = {}
    if settings.twirling:
        options["twirling"] = {
            "enable_gates": True,
            "enable_measure": True,
            "num_randomizations": twirls(shots),
        }
    if settings.dynamical_decoupling:
        options["dynamical_decoupling"] = {"enable": True}
    return {
        "device": device,
        "shots": shots,
        "circuits": base64.b64encode(circuits.getvalue()).decode(),
        "values": [None if batch.values is None else batch.values.tolist() for batch in batches],
        "options": options,
    }


def circuits_in(request: Payload) -> list[QuantumCircuit]:
    """The request's templates, in the order of its `values`."""
    return qpy.load(io.BytesIO(base64.b64decode(request["circuits"])))


def read_counts(request: Payload, result: Any) -> list[Counts]:
    """Each circuit's counts. The result comes by register, so the bits are put back at their places."""
    counts = []
    for circuit, pub in zip(circuits_in(request), result, strict=False):
        registers = [pub.data[register.name].to_bool_array(order="little") for register in circuit.cregs]
        places = [circuit.find_bit(bit).index for register in circuit.cregs for bit in register]
        bits = np.concatenate(registers, axis=-1)
        counts += [counts_of(shots, places) for shots in (bits if bits.ndim == 3 else [bits])]
    return counts

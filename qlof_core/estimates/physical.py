"""Physical qubits and run time under error correction, from the resource estimator of Microsoft's QDK."""

import os
from typing import Any

from qlof_core.estimates.prices import QRAM_MODELS, Part

MACHINE = "a surface code on gates of 50 ns with an error of 0.1%, and a failure of 0.1% for each circuit"
# The estimator counts in 64 bits. Not far beyond these limits it overflows, or never returns.
_MOST_TOFFOLIS, _MOST_QUBITS = 10**17, 10**9


def physical_costs(part: Part) -> dict[str, dict[str, Any] | None] | None:
    """By model of the QRAM, with None for a circuit beyond the estimator's range. None without the extra."""
    # QDK reads this as it is imported, and would otherwise report each estimate to Microsoft.
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    try:
        from qdk.estimator import EstimatorError, LogicalCounts
    except ImportError:
        return None

    def cost(model: str) -> dict[str, Any] | None:
        qubits = part.select_swap_qubits if model == "select_swap" else part.qubits
        longest = part.longest_circuit[model]
        if not 0 < longest <= _MOST_TOFFOLIS or qubits > _MOST_QUBITS:
            return None
        try:
            found = LogicalCounts({"numQubits": qubits, "cczCount": longest}).estimate()
        except EstimatorError:
            return None
        # Its own run time overflows in silence from 584 years on, so the time comes from its two factors.
        cycles, code = found["physicalCounts"]["breakdown"]["logicalDepth"], found["logicalQubit"]
        seconds_per_toffoli = cycles / longest * code["logicalCycleTime"] * 1e-9
        return {
            "qubits": found["physicalCounts"]["physicalQubits"],
            "code_distance": code["codeDistance"],
            "seconds": part.toffolis[model] * seconds_per_toffoli,
        }

    return {model: cost(model) for model in QRAM_MODELS}

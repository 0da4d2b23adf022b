"""`qlof estimate`: the paper's algorithm at this size, and the circuits of each chosen backend."""

from dataclasses import asdict, replace
from typing import Any

from qlof_core.backends.registry import make_backend
from qlof_core.base.errors import InputError
from qlof_core.estimates import break_even as classical
from qlof_core.estimates.algorithm import ASSUMED_ANOMALIES, EXTRA_ANGLE_BITS, Algorithm, total
from qlof_core.model.backend import StageRun, Workload
from qlof_core.settings import Settings


def estimate(workload: Workload, settings: Settings, run: StageRun) -> dict[str, Any]:
    """All costs as JSON values. No circuit runs; a device is asked only for its properties."""
    rows, columns = workload.rows, workload.columns
    algorithm = Algorithm(rows, columns, settings)
    stages = algorithm.stages()
    names = dict.fromkeys(settings.backend_of(stage) for stage in workload.stages)
    return {
        "table": {"rows": rows, "columns": columns, "k": workload.k},
        "algorithm": {
            "precision": algorithm.plan.bits,
            "repeats": algorithm.plan.repeats,
            "distance_estimations": algorithm.distance_estimations(),
            "stages": {stage: asdict(part) for stage, part in stages.items()},
            "total": asdict(total(list(stages.values()))),
            "readout": asdict(algorithm.readout()),
        },
        "classical_multiply_adds": classical.multiply_adds(rows, columns),
        "break_even_rows": classical.break_even(columns, settings),
        "assumptions": _assumptions(settings),
        "backends": [
            _on_backend(name, workload, settings, run)
            for name in names
            if settings.kind_of(name) == settings.circuits
        ],
    }


def _on_backend(name: str, workload: Workload, settings: Settings, run: StageRun) -> dict[str, Any]:
    backend: Any = make_backend(name, settings)
    # A missing device or credential is an error. Work beyond the backend's reach is an answer.
    backend.runner.limits(run)
    stages = tuple(stage for stage in workload.stages if settings.backend_of(stage) == name)
    about = {"backend": name, "kind": settings.circuits}
    try:
        return about | backend.estimate([replace(workload, stages=stages)], run)
    except InputError as refusal:
        return about | {"refusal": str(refusal)}


def _assumptions(settings: Settings) -> list[str]:
    precision = (
        "Phase bits stay as given at every size."
        if settings.precision
        else "Phase bits grow with the rows as if these filled a cube evenly. Clusters need more."
    )
    return [
        "Qubits and gates are logical ones, with arithmetic oracles. Error correction comes on top.",
        precision,
        f"The table has no ties and at most {ASSUMED_ANOMALIES} anomalies.",
        f"A rotation costs {EXTRA_ANGLE_BITS - 1} Toffolis more than the phase bits. Other gates are free.",
        "A look-up costs a Toffoli per address bit in an ideal QRAM, and two per entry in one of gates.",
        "The classical scan compares all pairs, at one multiply-add per column. Trees are often far faster.",
        f"By time: {classical.TOFFOLIS_PER_SECOND:.0e} Toffolis and "
        f"{classical.MULTIPLY_ADDS_PER_SECOND:.0e} multiply-adds a second, on one processor of each kind.",
    ]

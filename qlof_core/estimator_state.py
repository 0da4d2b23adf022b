"""A fitted QuantumLOF's inner state as dicts and arrays, so that a pickle names no internal class.

The keys below are a file format. When a stage's table changes, `unpack` must still read them.
"""

from dataclasses import dataclass
from typing import Any

from qlof_core.base.errors import InputError
from qlof_core.metrics.metric import Metric
from qlof_core.metrics.registry import with_metric
from qlof_core.metrics.scikit import metric_from
from qlof_core.model.tables import Candidates, Densities, Factors, Neighborhoods, Points, Scores
from qlof_core.settings import Settings

# Format 2 added the metric, and training rows that are a sparse matrix.
PICKLE_FORMAT = 2
_FIELDS = {
    "points": ("values", "weights"),
    "neighborhoods": (
        *("offsets", "neighbors", "distances"),
        *("k_distance", "count", "twin", "copies", "nearest_other"),
    ),
    "candidates": ("offsets", "neighbors", "low", "high"),
    "densities": ("lrd", "in_pile", "lrd_low", "lrd_high"),
    "factors": ("lof", "lof_low", "lof_high"),
}


@dataclass(frozen=True)
class Fit:
    """All that scoring new rows needs, whatever becomes of the estimator's parameters after the fit."""

    settings: Settings
    metric: Metric
    scores: Scores


def refuse_newer_pickle(version: int) -> None:
    if version > PICKLE_FORMAT:
        raise InputError(
            f"This QuantumLOF was pickled in format {version}, and this qlof reads up to format "
            f"{PICKLE_FORMAT}. Upgrade qlof, or fit the model again."
        )


def pack(fit: Fit) -> dict[str, Any]:
    scores = fit.scores
    tables = vars(scores) | {"candidates": scores.neighborhoods.candidates}
    return {
        "settings": fit.settings.model_dump(exclude_unset=True, exclude={"metric"}),
        "metric": dict(vars(fit.metric)),
        "place": scores.place,
        **{
            name: {field: getattr(tables[name], field) for field in fields}
            for name, fields in _FIELDS.items()
            if tables[name] is not None
        },
    }


def unpack(state: dict[str, Any], metric_name: Any, metric_parameters: dict[str, Any]) -> Fit:
    metric = metric_from(metric_name, metric_parameters)
    vars(metric).update(state.get("metric", {}))
    candidates = Candidates(**state["candidates"]) if "candidates" in state else None
    scores = Scores(
        points=Points(**state["points"]),
        place=state["place"],
        neighborhoods=Neighborhoods(**state["neighborhoods"], candidates=candidates),
        densities=Densities(**state["densities"]),
        factors=Factors(**state["factors"]),
    )
    return Fit(with_metric(Settings(**state["settings"]), metric), metric, scores)

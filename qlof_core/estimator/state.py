"""A fitted QuantumLOF's inner state as dicts and arrays, so that a pickle names no internal class.

The keys below are a file format. When a stage's table changes, `unpack` must still read them.
"""

from dataclasses import dataclass
from typing import Any

from qlof_core.analysis.blend import Calibration
from qlof_core.base.errors import InputError
from qlof_core.features.scaling import Scaling
from qlof_core.metrics.metric import Metric
from qlof_core.metrics.registry import with_metric
from qlof_core.metrics.scikit import metric_from
from qlof_core.model.tables import Candidates, Densities, Factors, Neighborhoods, Points, Scores
from qlof_core.pipeline.in_memory import Scanned
from qlof_core.settings import Settings

# Format 2 added the scaling, the metric, the blend, and training rows that are a sparse matrix.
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
    scaling: Scaling | None
    metric: Metric
    scanned: Scanned


def refuse_newer_pickle(version: int) -> None:
    if version > PICKLE_FORMAT:
        raise InputError(
            f"This QuantumLOF was pickled in format {version}, and this qlof reads up to format "
            f"{PICKLE_FORMAT}. Upgrade qlof, or fit the model again."
        )


def pack(fit: Fit) -> dict[str, Any]:
    scanned = fit.scanned
    return _packed(scanned.scores) | {
        "settings": fit.settings.model_dump(exclude_unset=True, exclude={"metric"}),
        "scaling": fit.scaling and dict(vars(fit.scaling)),
        "metric": dict(vars(fit.metric)),
        "calibration": scanned.calibration and scanned.calibration.to_json(),
        "survey": scanned.survey and _packed(scanned.survey),
        "survey_k": scanned.survey_k,
    }


def unpack(state: dict[str, Any], metric_name: Any, metric_parameters: dict[str, Any]) -> Fit:
    metric = metric_from(metric_name, metric_parameters)
    vars(metric).update(state.get("metric", {}))
    scaling, calibration, survey = map(state.get, ("scaling", "calibration", "survey"))
    scanned = Scanned(
        _unpacked(state),
        Calibration.from_json(calibration) if calibration else None,
        _unpacked(survey) if survey else None,
        state.get("survey_k", 0),
    )
    settings = with_metric(Settings(**state["settings"]), metric)
    return Fit(settings, Scaling(**scaling) if scaling else None, metric, scanned)


def _packed(scores: Scores) -> dict[str, Any]:
    tables = vars(scores) | {"candidates": scores.neighborhoods.candidates}
    return {"place": scores.place} | {
        name: {field: getattr(tables[name], field) for field in fields}
        for name, fields in _FIELDS.items()
        if tables[name] is not None
    }


def _unpacked(state: dict[str, Any]) -> Scores:
    candidates = Candidates(**state["candidates"]) if "candidates" in state else None
    return Scores(
        points=Points(**state["points"]),
        place=state["place"],
        neighborhoods=Neighborhoods(**state["neighborhoods"], candidates=candidates),
        densities=Densities(**state["densities"]),
        factors=Factors(**state["factors"]),
    )

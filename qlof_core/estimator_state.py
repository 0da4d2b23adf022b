"""A fitted QuantumLOF's inner state as dicts and arrays, so that a pickle names no internal class.

The keys below are a file format. When a stage's table changes, `unpack` must still read them.
"""

from typing import Any

from qlof_core.base.errors import InputError
from qlof_core.model.tables import Candidates, Densities, Factors, Neighborhoods, Points, Scores
from qlof_core.settings import Settings

PICKLE_FORMAT = 1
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


def refuse_newer_pickle(version: int) -> None:
    if version > PICKLE_FORMAT:
        raise InputError(
            f"This QuantumLOF was pickled in format {version}, and this qlof reads up to format "
            f"{PICKLE_FORMAT}. Upgrade qlof, or fit the model again."
        )


def pack(settings: Settings, scores: Scores) -> dict[str, Any]:
    tables = vars(scores) | {"candidates": scores.neighborhoods.candidates}
    return {
        "settings": settings.model_dump(exclude_unset=True),
        "place": scores.place,
        **{
            name: {field: getattr(tables[name], field) for field in fields}
            for name, fields in _FIELDS.items()
            if tables[name] is not None
        },
    }


def unpack(state: dict[str, Any]) -> tuple[Settings, Scores]:
    candidates = Candidates(**state["candidates"]) if "candidates" in state else None
    return Settings(**state["settings"]), Scores(
        points=Points(**state["points"]),
        place=state["place"],
        neighborhoods=Neighborhoods(**state["neighborhoods"], candidates=candidates),
        densities=Densities(**state["densities"]),
        factors=Factors(**state["factors"]),
    )

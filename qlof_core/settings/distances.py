"""The setting that decides how far apart two rows are."""

from typing import Literal

from pydantic import ConfigDict

from qlof_core.settings.option import Options, option

MetricName = Literal[
    "euclidean", "manhattan", "chebyshev", "cosine", "haversine", "mahalanobis", "precomputed"
]


class DistanceOptions(Options):
    model_config = ConfigDict(title="the distance")

    metric: MetricName = option(
        "euclidean",
        "how far apart two rows are; haversine takes a latitude and a longitude in degrees, and "
        "manhattan, chebyshev and precomputed need the exact backend",
        "features",
        "neighborhood",
    )

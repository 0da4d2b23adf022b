"""From the settings to a metric."""

from collections.abc import Sequence

from pydantic import ConfigDict, Field

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats
from qlof_core.base.errors import InputError
from qlof_core.metrics.embedded import Cosine, Haversine, Mahalanobis
from qlof_core.metrics.metric import Chebyshev, Manhattan, Metric
from qlof_core.metrics.precomputed import Precomputed
from qlof_core.settings import Settings

METRICS = {
    kind.name: kind for kind in (Metric, Manhattan, Chebyshev, Cosine, Haversine, Mahalanobis, Precomputed)
}


class _SettingsWithMetric(Settings):
    """Settings with a metric that the command has no name for. `metric` only names it in cache keys."""

    model_config = ConfigDict(arbitrary_types_allowed=True, defer_build=True)

    metric: str = "euclidean"  # type: ignore[assignment]
    measured_by: Metric = Field(exclude=True)


def with_metric(settings: Settings, metric: Metric) -> Settings:
    """The same settings, to measure by any metric."""
    if type(metric) is METRICS.get(metric.name):
        return (
            settings
            if settings.metric == metric.name
            else settings.model_copy(update={"metric": metric.name})
        )
    return _SettingsWithMetric(
        **settings.model_dump(exclude_unset=True), metric=metric.name, measured_by=metric
    )


def metric_of(settings: Settings) -> Metric:
    """The settings' metric, which need not be fitted to compare rows that are already embedded.

    Refuses other settings that it cannot work with.
    """
    metric = settings.measured_by if isinstance(settings, _SettingsWithMetric) else METRICS[settings.metric]()
    if not metric.is_euclidean and (backend := settings.backend_of("neighborhood")) != "exact":
        raise InputError(
            f"The {backend} backend estimates Euclidean distances, and so cannot search by "
            + advice("{metric}. Give {backend=exact}. ", metric=metric.name)
            + "Cosine, haversine and Mahalanobis distance run on every backend."
        )
    if not metric.takes_scale and settings.scale != "none":
        raise InputError(
            advice("{scale} would distort the values that ", scale=settings.scale)
            + advice("{metric} reads. Give {scale=none}.", metric=metric.name)
        )
    return metric


def fit_metric(values: Floats, settings: Settings, names: Sequence[str]) -> Metric:
    """The settings' metric, fitted on the scaled reference rows (rows x columns) and their columns' names."""
    return metric_of(settings).fit(values, names)

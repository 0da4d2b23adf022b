"""From a file to the distinct, scaled rows that the stages read."""

from dataclasses import dataclass
from typing import Any

from qlof_core.arrays import Floats, Ints
from qlof_core.pipeline.sources import Source, local_copy
from qlof_core.settings import Settings
from qlof_core.stages.points import collapse
from qlof_core.stages.tables import Points
from qlof_core.tables.load import load_table
from qlof_core.tables.scaling import Scaling, fit_scaling, swamping_warning
from qlof_core.tables.table import Table


@dataclass(frozen=True)
class Dataset:
    location: str
    source: Source
    table: Table
    scaling: Scaling
    points: Points
    # Each kept row's place in `points`.
    place: Ints
    warnings: tuple[str, ...]

    def scaled(self) -> Floats:
        return self.scaling.apply(self.table.values)

    def describe(self) -> dict[str, Any]:
        table = self.table
        return {
            "name": table.name,
            "digest": self.source.digest,
            "rows": table.cells.num_rows,
            "scored_rows": len(table.kept),
            "distinct_rows": len(self.points),
            "features": list(table.features),
            "left_out": table.left_out,
            "id": table.id_column,
            "label": table.label_column,
        }


def read_dataset(location: str, settings: Settings, baseline: Dataset | None = None) -> Dataset:
    """New rows take the baseline's columns and scaling."""
    with local_copy(location) as source:
        table = load_table(
            source.path, settings, name=source.name, baseline=baseline.table if baseline else None
        )
    scaling = baseline.scaling if baseline else fit_scaling(table.values, settings.scale)
    points, place = collapse(scaling.apply(table.values), settings.duplicates)
    swamping = None if baseline else swamping_warning(table, settings.scale)
    return Dataset(
        location, source, table, scaling, points, place, (*table.warnings, *filter(None, [swamping]))
    )

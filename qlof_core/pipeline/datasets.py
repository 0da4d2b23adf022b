"""From a file to the distinct, scaled rows that the stages read."""

from dataclasses import dataclass
from typing import Any

from qlof_core.analysis.record import InputFacts
from qlof_core.base.arrays import Floats, Ints
from qlof_core.features.load import load_table, widen_baseline
from qlof_core.features.scaling import Scaling, fit_scaling, swamping_warning
from qlof_core.features.table import Table
from qlof_core.model.points import collapse
from qlof_core.model.tables import Points
from qlof_core.settings import Settings
from qlof_core.sources.inputs import Source, local_copy


@dataclass(frozen=True)
class Dataset:
    source: Source
    table: Table
    scaling: Scaling
    points: Points
    # Each kept row's place in `points`.
    place: Ints
    warnings: tuple[str, ...]

    def scaled(self) -> Floats:
        return self.scaling.apply(self.table.values)

    def describe(self) -> InputFacts:
        table = self.table
        return InputFacts(
            name=table.name,
            digest=self.source.digest,
            rows=table.cells.num_rows,
            scored_rows=len(table.kept),
            distinct_rows=len(self.points),
            features=list(table.features),
            left_out=table.left_out,
            id=table.id_column,
            label=table.label_column,
        )


def read_dataset(location: str, settings: Settings) -> Dataset:
    return _dataset(*_read(location, settings), settings)


def read_with_baseline(location: str, baseline_location: str, settings: Settings) -> tuple[Dataset, Dataset]:
    """The new rows, with the baseline's columns and scaling, and the baseline."""
    baseline_source, known = _read(baseline_location, settings, is_baseline=True)
    source, new = _read(location, settings, baseline=known)
    baseline = _dataset(baseline_source, widen_baseline(known, new), settings)
    return _dataset(source, new, settings, baseline.scaling), baseline


def _read(location: str, settings: Settings, **role: Any) -> tuple[Source, Table]:
    with local_copy(location) as source:
        return source, load_table(source.path, settings, name=source.name, **role)


def _dataset(source: Source, table: Table, settings: Settings, scaling: Scaling | None = None) -> Dataset:
    swamping = None if scaling else swamping_warning(table, settings.scale)
    scaling = scaling or fit_scaling(table.values, settings.scale)
    points, place = collapse(scaling.apply(table.values), settings.duplicates)
    return Dataset(source, table, scaling, points, place, (*table.warnings, *filter(None, [swamping])))

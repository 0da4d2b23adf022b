"""The rows of a table, or of one of its groups, on their way to the stages and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlof_core.base.arrays import Floats, Ints
from qlof_core.features.encoder import Encoder
from qlof_core.features.table import Table
from qlof_core.metrics.metric import Metric
from qlof_core.model.tables import Points


@dataclass(frozen=True)
class EncodedRows:
    """Some kept rows of `table`, as the distinct points that the stages read."""

    table: Table
    # The group's number in `table.groups`; None for a table without groups.
    group: int | None
    # Rising indices of kept rows, and each one's line in `points`.
    rows: Ints
    place: Ints
    points: Points
    # What made the points. New rows have their baseline's.
    encoder: Encoder
    metric: Metric

    def row_points(self) -> Floats:
        """Of shape (rows, coordinates), with copies repeated."""
        return self.points.values[self.place]

    @cached_property
    def first_rows(self) -> Ints:
        """For each point, the first kept row that holds it."""
        first = np.full(len(self.points), len(self.table.kept))
        np.minimum.at(first, self.place, self.rows)
        return first

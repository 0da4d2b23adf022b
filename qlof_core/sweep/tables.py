"""The tables of a sweep: generated ones, or parts of the user's."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.base.machine import require_memory
from qlof_core.features.table import Table
from qlof_core.sweep.request import Pattern

_CLUSTERS, _ROWS_PER_STRAY = 10, 100
_LEVELS = 10
# A cell as it is drawn, parsed, encoded and sorted.
_BYTES_PER_CELL = 40


def generated(pattern: Pattern, rows: int, columns: int, seed: int) -> pa.Table:
    """A seeded table. A longer one has the same clusters as a shorter one."""
    require_memory(
        rows * columns * _BYTES_PER_CELL,
        f"A table of {rows:,} rows and {columns:,} columns",
        advice("Give smaller {values}, or a smaller {shape}."),
    )
    random, shape = np.random.default_rng(seed), (rows, columns)
    if pattern == "uniform":
        values = random.random(shape)
    elif pattern == "integers":
        values = random.integers(_LEVELS, size=shape).astype(float)
    else:
        centers = random.uniform(-10, 10, (_CLUSTERS, columns))
        widths = random.uniform(0.5, 2, (_CLUSTERS, 1))
        cluster = random.integers(_CLUSTERS, size=rows)
        values = centers[cluster] + widths[cluster] * random.normal(size=shape)
        values[::_ROWS_PER_STRAY] = random.uniform(-15, 15, values[::_ROWS_PER_STRAY].shape)
    return pa.table({f"x{column}": values[:, column] for column in range(columns)})


def some_rows(table: Table, count: int, seed: int) -> Table:
    """So many seeded random rows of the table. A larger count keeps the rows of a smaller one."""
    _require(count, len(table.kept), "usable rows", table)
    rows = np.sort(np.random.default_rng(seed).permutation(len(table.kept))[:count])
    groups = table.groups and replace(table.groups, of_row=table.groups.of_row[rows])
    return replace(
        table, values=table.values[rows], kept=table.kept[rows], labels=None, labelled=None, groups=groups
    )


def first_columns(table: Table, count: int) -> Table:
    """The table with only its first features."""
    _require(count, len(table.features), "features", table)
    return replace(
        table,
        features=table.features[:count],
        forms=table.forms[:count],
        values=table.values[:, : table.starts[count]],
        levels={feature: levels for feature, levels in table.levels.items() if feature < count},
    )


def _require(wanted: int, held: int, what: str, table: Table) -> None:
    if wanted > held:
        raise InputError(
            f"The sweep asks for {wanted:,} {what}, and {table.name} has {held:,}. "
            + advice("Give smaller {values}.")
        )

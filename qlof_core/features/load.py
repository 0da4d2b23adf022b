"""From a user's file to a table that is ready to score."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.advice import Message, advice
from qlof_core.base.arrays import Floats, Mask
from qlof_core.base.buffers import is_text
from qlof_core.base.errors import InputError
from qlof_core.base.wording import all_quoted
from qlof_core.features.columns import Choice, choose_columns, numbers_if_any, proven_marks
from qlof_core.features.gaps import RowNames, fill_matrix
from qlof_core.features.labels import read_labels
from qlof_core.features.marks import Marks
from qlof_core.features.roles import find_roles
from qlof_core.features.suspects import mixed_signs, suspect_features
from qlof_core.features.table import Table
from qlof_core.features.totals import find_totals
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.formats.contents import Contents
from qlof_core.sources.formats.detect import read_contents
from qlof_core.sources.names import Names
from qlof_core.sources.refusal import Refusal
from qlof_core.sources.spellings import SPACES


def load_table(
    path: Path, options: TableOptions, *, name: str, baseline: Table | None = None, is_baseline: bool = False
) -> Table:
    """Read a file of any format. `name` is what messages call it.

    New rows take the features of their `baseline`, in its order. After those come the columns that are
    constant in the baseline and not in the new rows: see `widen_baseline`. A file that `is_baseline` may
    lack the id, the label and excluded columns.
    """
    expected = [*filter(None, (options.id, options.label)), *options.columns, *options.exclude]
    try:
        contents = read_contents(path, options, list(baseline.features) if baseline else expected)
        # Arrow keeps what parsing used, and NumPy could not use it.
        pa.default_memory_pool().release_unused()
        return _table(contents, options, name, baseline, is_baseline)
    except Refusal as refusal:
        raise InputError(Message(name, " ", *refusal.args)) from refusal.__cause__
    except MemoryError as error:
        raise InputError(
            f"{name} does not fit in memory. Split it into smaller files, or use a larger machine."
        ) from error


def widen_baseline(baseline: Table, new: Table) -> Table:
    """The baseline with the features of the new rows. It is the same object unless they have more."""
    constants = Names(baseline.constants)
    added = [constants.find(name) or name for name in new.features[len(baseline.features) :]]
    if not added:
        return baseline
    columns = np.tile([baseline.constants[name] for name in added], (len(baseline.values), 1))
    return replace(
        baseline,
        features=(*baseline.features, *added),
        values=np.hstack([baseline.values, columns]),
        left_out={name: why for name, why in baseline.left_out.items() if name not in added},
        constants={name: value for name, value in baseline.constants.items() if name not in added},
    )


def _table(
    contents: Contents, options: TableOptions, name: str, baseline: Table | None, is_baseline: bool
) -> Table:
    cells = contents.cells
    roles = find_roles(cells.column_names, options, baseline, is_baseline)
    if roles.id is not None and is_text(ids := cells[roles.id]):
        cells = cells.set_column(cells.column_names.index(roles.id), roles.id, pc.utf8_trim(ids, SPACES))
    choice = choose_columns(contents, roles, options.missing)
    watched = _watch_constants(contents, choice, baseline) if baseline else {}
    usual_mark = baseline.decimal if baseline else None
    marks = Marks(contents, usual_mark, lambda: proven_marks(contents, choice.features, roles))
    decimal, on_marks = marks.settle(choice.features)
    features = {column: numbers.values for column, numbers in choice.features.items()}

    row_names = RowNames(cells, roles.id)
    wanted, on_totals = find_totals(features, row_names)
    known: dict[str, Floats] | None = None
    if baseline:
        known = dict(zip(features, baseline.values.T, strict=False))
        known |= {column: np.array([value]) for column, value in watched.items()}
        _keep_departures(features, watched, wanted, choice)
    values, kept, on_gaps = fill_matrix(features, wanted, row_names, options.missing, known)
    labels, labelled, on_labels = None, None, list[str]()
    if roles.label is not None:
        labels, labelled, on_labels = read_labels(cells[roles.label], roles.label, kept)

    warnings = [*contents.warnings, *choice.warnings, *on_marks, *mixed_signs(choice.features)]
    warnings += [*on_totals, *on_gaps, *on_labels]
    if roles.required is None:
        warnings += suspect_features(dict(zip(features, values.T, strict=True)), roles.label is not None)
    return Table(
        name=name,
        cells=cells,
        features=tuple(features),
        values=values,
        kept=kept,
        id_column=roles.id,
        label_column=roles.label,
        labels=labels,
        labelled=labelled,
        left_out=choice.left_out,
        warnings=tuple(warnings),
        constants=choice.constants,
        decimal=decimal,
    )


def _watch_constants(contents: Contents, choice: Choice, baseline: Table) -> dict[str, float]:
    """Read the columns that are constant in the baseline too. Gives their constants."""
    names, watched = Names(choice.left_out), {}
    for own, value in baseline.constants.items():
        if (name := names.find(own)) is not None and (numbers := numbers_if_any(contents, name)):
            choice.features[name], watched[name] = numbers, value
    return watched


def _keep_departures(
    features: dict[str, Floats], watched: dict[str, float], wanted: Mask, choice: Choice
) -> None:
    """Keep a column that is constant in the baseline as a feature if a new row has another value in it."""
    for name, constant in watched.items():
        values = features[name][wanted]
        if (values[~np.isnan(values)] == constant).all():
            del features[name]
            choice.left_out[name] = "constant"
        else:
            del choice.left_out[name]
    if departed := [name for name in watched if name in features]:
        choice.warnings.append(
            f"The new rows have other values in {all_quoted(departed)}, where the baseline has only one. "
            + advice("The difference counts in the column's own units, whatever the {scale}.")
        )

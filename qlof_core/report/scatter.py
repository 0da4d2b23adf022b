"""The two-dimensional map of rows, laid out in percentages of the chart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qlof_core.analysis.findings import Findings
from qlof_core.base.arrays import Floats, Ints
from qlof_core.base.wording import counted, printable
from qlof_core.metrics.embedded import Haversine
from qlof_core.report.axes import fit_axis, tick_text
from qlof_core.report.sentences import name_text

_MOST_DOTS = 3000
_MOST_CELLS = 4_000_000
_LABELS = 10
# Keeps differences and round ticks of any finite values finite.
_LIMIT = 1e290
Dot = tuple[float, float]


@dataclass(frozen=True)
class Scatter:
    baseline: list[Dot]
    ordinary: list[Dot]
    # The worst rows in order, then a sample of the other flagged ones.
    flagged: list[Dot]
    # Ranks written beside the very worst.
    labels: list[tuple[Dot, int]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    x_title: str
    y_title: str
    caption: str


def scatter(findings: Findings, listed: int) -> Scatter:
    """The map of a scan without groups. The `listed` worst flagged rows are always drawn."""
    table, reference = findings.table, findings.reference_table
    order, count = findings.order, findings.cut.flagged
    most = min(_MOST_DOTS, _MOST_CELLS // findings.parts[0].own.points.values.shape[1] + 1)
    flagged = np.r_[order[: min(count, listed)], _sample(order[listed:count], most // 2)]
    ordinary = _sample(order[count:], most)
    known = _sample(np.arange(0 if reference is table else len(reference.kept)), most)
    own = np.r_[flagged, ordinary]
    places, titles, caption = _places(findings, own, known)
    projected = titles[1] != "score" and not _is_plain(findings, 2)

    places = places.clip(-_LIMIT, _LIMIT)
    across, up = fit_axis(places[:, 0]), fit_axis(places[:, 1])
    percents = np.c_[across.percent(places[:, 0]), 100 - up.percent(places[:, 1])]
    dots = [(x, y) for x, y in percents.round(1).tolist()]
    if len(own) < len(order) or 0 < len(known) < len(reference.kept):
        caption += f" Only {len(dots):,} of the rows are drawn."
    if across.knee or up.knee:
        caption += " Far values are drawn closer than they are."
    x_ticks, y_ticks = ([] if projected else axis.ticks() for axis in (across, up))
    return Scatter(
        baseline=list(dict.fromkeys(dots[len(own) :])),
        ordinary=list(dict.fromkeys(dots[len(flagged) : len(own)])),
        flagged=dots[: len(flagged)],
        labels=_labels(dots[: min(len(flagged), _LABELS)]),
        x_ticks=_named(across.percent(x_ticks), x_ticks),
        y_ticks=_named(100 - up.percent(y_ticks), y_ticks),
        x_title=titles[0],
        y_title=titles[1],
        caption=caption,
    )


def _is_plain(findings: Findings, count: int) -> bool:
    """Whether the features are so many columns of numbers, which can be drawn as they are."""
    return [form.kind for form in findings.table.forms] == ["number"] * count


def _places(findings: Findings, own: Ints, known: Ints) -> tuple[Floats, list[str], str]:
    """Where some kept rows lie, and after them some rows of a baseline; the axes' titles; and a caption."""
    table, reference, part = findings.table, findings.reference_table, findings.parts[0]
    if not part.own.metric.has_columns or _is_plain(findings, 1):
        theirs = part.reference_rating.columns["score"][part.reference.place[known]]
        scores = np.r_[findings.score[own], theirs]
        if not part.own.metric.has_columns:
            return _against_score(
                np.r_[table.kept[own], reference.kept[known]], scores, "row", "Each row's score."
            )
        values = _own_units(findings, own, known)[:, 0]
        return _against_score(
            values, scores, name_text(table.features[0]), "Each row's value against its score."
        )
    if _is_plain(findings, 2):
        # A map of places has the longitude across.
        order = part.own.metric.order[::-1] if isinstance(part.own.metric, Haversine) else [0, 1]
        titles = [name_text(table.features[column]) for column in order]
        return _own_units(findings, own, known)[:, order], titles, "Both columns, in the file's own units."
    scaled = np.vstack(
        [rows.points.values[rows.place[some]] for rows, some in ((part.own, own), (part.reference, known))]
    )
    names = [table.features[column] for column in part.own.encoder.column_of]
    places, titles = _project(scaled, names if findings.settings.metric != "mahalanobis" else [])
    caption = (
        f"{counted(len(table.features), 'column')} flattened to their two main directions. "
        "An anomaly that stands out in another direction can lie inside the cloud."
    )
    return places, titles, caption


def _own_units(findings: Findings, own: Ints, known: Ints) -> Floats:
    """A row with a gap is drawn where it was scored."""
    fill = findings.parts[0].own.encoder.without_gaps
    return np.vstack([fill(findings.table, own), fill(findings.reference_table, known)])


def _against_score(
    across: NDArray, scores: Floats, title: str, caption: str
) -> tuple[Floats, list[str], str]:
    ceiling = 1.5 * min(scores[np.isfinite(scores)].max(initial=1), _LIMIT)
    caption += " Infinite scores are drawn at the top." * bool(np.isinf(scores).any())
    return np.c_[across, np.minimum(scores, ceiling)], [title, "score"], caption


def _sample(rows: Ints, most: int) -> Ints:
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


def _project(values: Floats, features: list[str]) -> tuple[Floats, list[str]]:
    """The rows along their first two principal components, and a title for each."""
    values = values / (np.abs(values).max() or 1)
    values -= values.mean(axis=0)
    values /= np.abs(values).max() or 1
    fitted = values[_sample(np.arange(len(values)), 1000 if values.shape[1] <= 200 else 200)]
    directions = np.linalg.svd(fitted, full_matrices=False)[2][:2]
    places, titles = np.zeros((len(values), 2)), ["", ""]
    for n, direction in enumerate(directions):
        strongest = int(np.abs(direction).argmax())
        places[:, n] = values @ direction * np.sign(direction[strongest])
        titles[n] = f"{('first', 'second')[n]} direction"
        if len(features) == len(direction) and direction[strongest] ** 2 > 0.5:
            titles[n] += f", mostly {printable(features[strongest], 24)}"
    # A direction that holds only rounding noise must not be stretched over the chart.
    return places.round(12), titles


def _labels(dots: list[Dot]) -> list[tuple[Dot, int]]:
    labels: list[tuple[Dot, int]] = []
    for rank, (x, y) in enumerate(dots, start=1):
        if all(abs(x - other[0]) > 4 or abs(y - other[1]) > 6 for other, _ in labels):
            labels.append(((x, y), rank))
    return labels


def _named(percents: Floats, ticks: list[float]) -> list[tuple[float, str]]:
    named = list(zip(percents.tolist(), map(tick_text, ticks), strict=True))
    # Long numbers would run into each other on a narrow screen.
    return named[:: 1 + max((len(text) for _, text in named), default=0) // 7]

"""A run record in words, shared by the terminal, the Markdown summary and the page."""

from typing import Any

from qlof_core.analysis import blend
from qlof_core.analysis.findings import ANOMALY_TYPES
from qlof_core.analysis.record import InputFacts, Reason, RunRecord, StageFacts, WorstRow
from qlof_core.base.wording import (
    amount_text,
    counted,
    listed,
    printable,
    score_text,
    share_text,
    value_texts,
)

LONGEST_NAME = 60
_COSTS = {
    "circuits": "circuits",
    "shots": "shots",
    "oracle_queries": "oracle queries",
    "distance_estimations": "distance estimations",
}


def name_text(name: object) -> str:
    return printable(name, LONGEST_NAME)


def scanned(record: RunRecord) -> str:
    source, baseline, settings = record.input, record.baseline, record.settings
    rows = counted(source.scored_rows, "row")
    if skipped := source.rows - source.scored_rows:
        rows += f" ({skipped:,} more skipped)"
    against = ""
    if baseline:
        the = "the " * (baseline.scored_rows == baseline.rows)
        against = f" against {the}{baseline.scored_rows:,} rows of {printable(baseline.name, 200)}"
    if record.sample:
        whose = f" of {printable(baseline.name, 200)}" if baseline else ""
        against = f" against a random sample of {record.sample.rows:,} rows{whose}"
    scale = "no scaling" if settings["scale"] == "none" else f"{settings['scale']} scaling"
    columns = counted(len(source.features), "column")
    if groups := [group for group in (record.result and record.result.groups) or () if not group.skipped]:
        against += f", in {counted(len(groups), 'group')}"
    least_k = min((group.k for group in groups if group.k), default=settings["k"])
    most_k = settings.get("k_max") or settings["k"]
    k = f"k={least_k}" + (f" to {most_k}" if most_k > least_k else "")
    metric = "" if settings.get("metric", "euclidean") == "euclidean" else f", {settings['metric']} distance"
    return f"Scored {rows} on {columns}{against}, with {k}{metric} and {scale}."


def known_rows(record: RunRecord) -> str | None:
    """What the rows were compared with, unless it was each other."""
    return "sample" if record.sample else "baseline" if record.baseline else None


def row_counts(source: InputFacts, record: RunRecord) -> str:
    rows = counted(source.rows, "row")
    # Of a sampled baseline, the other counts are the sample's.
    if record.sample and source is record.baseline:
        return rows
    distinct = "" if source.distinct_rows is None else f", {source.distinct_rows:,} distinct"
    return f"{rows}, {source.scored_rows:,} scored{distinct}"


def columns_used(record: RunRecord, most: int) -> str:
    features = record.input.features
    return listed(map(name_text, features), len(features), most)


def columns_left_out(record: RunRecord, most: int) -> str:
    left_out = record.input.left_out
    named = (f"{name_text(name)} ({printable(why, 200)})" for name, why in left_out.items())
    return listed(named, len(left_out), most)


def named_stages(record: RunRecord) -> dict[str, StageFacts]:
    known = known_rows(record)
    earlier = {f"{known} {name}": stage for name, stage in (record.baseline_stages or {}).items()}
    return earlier | record.stages


def computed_by(record: RunRecord) -> list[str]:
    """One phrase per backend, with its stages when there are several backends."""
    stages: dict[str, list[str]] = {}
    for name, stage in named_stages(record).items():
        stages.setdefault(printable(f"{stage.backend}: {stage.computed_by}", 500), []).append(name)
    if len(stages) == 1:
        return list(stages)
    return [f"{phrase} ({', '.join(names)})" for phrase, names in stages.items()]


def stage_table(record: RunRecord) -> list[list[str]]:
    """A header and one line per stage: three columns of words, then costs. Costs nobody had are left out."""
    stages = named_stages(record)
    costs = [cost for cost in _COSTS if any(getattr(stage, cost) for stage in stages.values())]
    lines = [["stage", "backend", "cache", "seconds", *(_COSTS[cost] for cost in costs)]]
    for name, stage in stages.items():
        state = "cached" if stage.cached else "computed"
        if 0 < stage.comparisons_cached < stage.comparisons:
            state = f"{stage.comparisons_cached:,} of {stage.comparisons:,} cached"
        amounts = [amount_text(getattr(stage, cost)) for cost in costs]
        lines.append([name, name_text(stage.backend), state, f"{stage.seconds:.2f}", *amounts])
    return lines


def cache_saving(record: RunRecord) -> str | None:
    spent = [stage.original_cost for stage in named_stages(record).values() if stage.cached]
    if not spent:
        return None
    totals = {words: sum(getattr(first, cost) for first in spent) for cost, words in _COSTS.items()}
    amounts = [f"{amount_text(total)} {words}" for words, total in totals.items() if total]
    seconds = sum(first.seconds for first in spent)
    return f"When first computed, what is cached cost {', '.join([f'{seconds:.2f} s', *amounts])}."


def verdict(record: RunRecord) -> str:
    result, rows = record.found, counted(record.input.scored_rows, "row")
    flagged, cut = result.anomalies, result.cut
    if cut.rule == "threshold" and not flagged:
        return f"No anomalies in {rows}: none has a score of {cut.value:g} or more."
    if cut.rule == "threshold":
        why = f"with a score of {cut.value:g} or more"
    else:
        why = f"by --{cut.rule} {cut.value}"
        if flagged:
            why += f", down to a score of {score_text(cut.score)}"
    found = "1 anomaly" if flagged == 1 else f"{flagged:,} anomalies" if flagged else "No anomalies"
    return f"{found} in {rows}, {why}."


def score_meaning(record: RunRecord) -> str:
    if is_blend(record):
        return (
            "The score blends LOF with how isolated a row is. A typical row scores 1, "
            f"and hardly any row of clean data reaches {blend.THRESHOLD:g}."
        )
    return "A row that scores 1 is as crowded as its neighbors. One that scores 2 has about twice their room."


def quality(record: RunRecord, with_label: bool = True) -> list[str]:
    """Sentences on how far to trust the result: intervals, labels and the check against exact LOF."""
    result, check = record.found, record.check
    sentences = []
    if undecided := result.undecided:
        sentences.append(f"Undecided: {counted(undecided, 'row')} whose interval reaches across the cut.")
    metrics = result.metrics if with_label else None
    if facts := _facts(
        metrics,
        ("roc_auc", "ROC AUC {:.3f}".format),
        ("average_precision", "average precision {:.3f}".format),
        ("precision", "precision at the cut {:.3f}".format),
        ("recall", "recall {:.3f}".format),
    ):
        sentences.append(f"Against the label: {facts}.")
    if check:
        facts = _facts(
            check,
            ("rank_correlation", "rank correlation {:.4f}".format),
            ("median_abs_error", "median error {:.2g}".format),
            ("max_abs_error", "largest error {:.2g}".format),
            ("flags_agree", lambda share: f"{share_text(share)} of flags agree"),
            ("interval_coverage", lambda share: f"{share_text(share)} of intervals hold the exact score"),
        )
        sentences.append(f"Against {'the exact blend' if is_blend(record) else 'exact LOF'}: {facts}.")
    return sentences


def is_blend(record: RunRecord) -> bool:
    return record.settings.get("score") == "blend"


def group_table(record: RunRecord, most: int) -> list[list[str]]:
    """A header and a line for each of the first groups, from the most anomalies to the skipped ones."""
    groups = sorted(record.found.groups or (), key=lambda g: (-(g.anomalies or 0), -(g.highest_score or -1)))
    has_notes = any(group.skipped for group in groups[:most])
    lines = [["group", "rows", "anomalies", "highest score", "note"]]
    for group in groups[:most]:
        found = (
            ["skipped", "", f"it {group.skipped}"]
            if group.skipped
            else [f"{group.anomalies:,}", score_text(group.highest_score), ""]
        )
        lines.append([name_text(group.name), f"{group.rows:,}", *found])
    return lines if has_notes else [line[:-1] for line in lines]


def reason_values(value: float | str, typical: float | str) -> list[str]:
    """A row's value and its neighbors' typical one, as they are shown."""
    if isinstance(value, str) or isinstance(typical, str):
        return [
            name_text(each) if isinstance(each, str) else value_texts(each)[0] for each in (value, typical)
        ]
    return value_texts(value, typical)


def reason_text(reason: Reason) -> str:
    value, typical = reason_values(reason.value, reason.typical)
    return f"{name_text(reason.column)} is {value}, where its neighbors are {typical}"


def row_score(row: WorstRow, record: RunRecord) -> str:
    return score_text(row.score, below=None if row.is_anomaly else record.found.cut.score)


def own_k(row: WorstRow) -> int | None:
    """Under a range of k, the one that gave the row its score. Only LOF is taken over the range."""
    return None if row.anomaly_type == ANOMALY_TYPES[1] else row.k


def interval_text(row: WorstRow) -> str:
    if row.score_low is None:
        return ""
    low, high = score_text(row.score_low), score_text(row.score_high)
    return low if row.score_low == row.score_high else f"{low} to {high}"


def _facts(numbers: object, *phrases: tuple[str, Any]) -> str:
    return ", ".join(
        phrase(value) for key, phrase in phrases if (value := getattr(numbers, key, None)) is not None
    )

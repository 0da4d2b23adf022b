"""Warnings that only a finished scan can give: piles of copies, ties at the cut, a label of one kind."""

import numpy as np

from qlof_core.analysis.cells import row_ids
from qlof_core.analysis.findings import Findings
from qlof_core.analysis.flagging import Ranked
from qlof_core.base.advice import Mention, Message, advice
from qlof_core.base.wording import counted, listed, printable, score_text

_NAMED_PILES = 3
_NAMED_ROWS = 5


def cautions(findings: Findings) -> tuple[str, ...]:
    piles = filter(None, [_pile_warning(findings)])
    return (*piles, *ranking_cautions(findings, findings.table.label_column))


def ranking_cautions(ranked: Ranked, label: str | None) -> tuple[str, ...]:
    return tuple(filter(None, (_cut_warning(ranked), _label_warning(ranked, label))))


def _pile_warning(findings: Findings) -> str | None:
    table, settings = findings.reference_table, findings.settings
    piles = [
        (int(part.reference.points.weights[pile]), part.reference, pile)
        for part in findings.parts
        for pile in np.flatnonzero(part.reference_rating.in_pile)
    ]
    # Under the blend, lying beside a pile is not enough to be flagged, and categories make piles by nature.
    if settings.duplicates == "distinct" or not piles or settings.score == "blend":
        return None
    named = []
    for _, encoded, pile in sorted(piles, key=lambda pile: -pile[0])[:_NAMED_PILES]:
        rows = table.kept[encoded.rows[encoded.place == pile]]
        first = rows[:_NAMED_ROWS]
        names = [
            str(row) if name is None else f"{row} ({printable(name, 30)})"
            for row, name in zip(first, row_ids(table, first), strict=True)
        ]
        named.append("rows " + listed(names, len(rows), _NAMED_ROWS))
    if len(piles) > len(named):
        named.append(f"and {counted(len(piles) - len(named), 'smaller pile')}")
    effect = (
        "Such rows score 1, and rows beside them can score high."
        if settings.duplicates == "cap"
        else "Such rows score 1, and rows beside them score infinity."
    )
    where = "the table" if table is findings.table else "the baseline"
    piled = sum(size for size, *_ in piles)
    return (
        f"{piled:,} rows of {where} lie in {counted(len(piles), 'pile')} of more than "
        f"k={settings.k} identical copies: "
        f"{'; '.join(named)}. {effect} "
        + advice("To count each distinct row once, give {duplicates=distinct}.")
    )


def _cut_warning(ranked: Ranked) -> str | None:
    cut, rows = ranked.cut, len(ranked.falling)
    if cut.asked is None or cut.flagged == cut.asked:
        return None
    asked = Message(Mention(cut.rule, cut.value), f" asks for {counted(cut.asked, 'row')}")
    if cut.flagged == 0:
        return asked + ", but all rows have the same score, so none is flagged."
    if cut.flagged > cut.asked:
        return (
            asked + f", but {cut.flagged:,} are flagged: scores tie at the cut ({score_text(cut.score)}), "
            "and rows with the same score are flagged together."
        )
    if cut.flagged == rows:
        return asked + f", but only {rows:,} were scored, so every row is flagged."
    return (
        asked + f", but the flagged rows number {cut.flagged:,}: "
        f"all other rows tie at the lowest score ({score_text(ranked.falling[-1])})."
    )


def _label_warning(ranked: Ranked, label: str | None) -> str | None:
    metrics = ranked.metrics
    if metrics is None or metrics.roc_auc is not None:
        return None
    which = "every labelled row" if metrics.labelled_outliers else "no scored row"
    return (
        f"The label column '{printable(label, 60)}' marks {which} as an outlier. "
        "ROC AUC needs rows of both kinds, so there is none."
    )

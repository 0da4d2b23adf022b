"""A run record as text for a terminal, and as Markdown."""

import re

from qlof_core.analysis.record import Reason, RunRecord, WorstRow
from qlof_core.base.text_table import text_table
from qlof_core.base.wording import printable
from qlof_core.report import sentences

_NAMED_COLUMNS = 40
_ROW_COLUMNS = ("rank", "row", "id", "group", "lof", "score", "k", "interval", "flagged", "type")
_REASON_COLUMNS = ("column", "share", "value", "typical", "nearest", "filled in")
_NUMBER_COLUMNS = {"rank", "row", "lof", "score", "k", "share", "value", "typical"}
_GROUP_NUMBERS = {"rows", "anomalies", "highest score"}
_SHOWN_GROUPS = 20
_MARKDOWN = re.compile(
    r"""[\\`*\[\]<>&|~$#@{}]
    | (?<![^\W_])_ | _(?![^\W_])  # an underscore inside a word means nothing
    | :(?=//) | (?<=www)\.        # bare addresses become links
    | ^[-+=](?!\d) | (?<=\d)[.)](?=\ |$) | ^\   # lists, rules and indented code
    """,
    re.VERBOSE | re.IGNORECASE,
)


def markdown_text(text: object) -> str:
    """Text that Markdown shows as it is, in a paragraph or in a table's cell."""
    # Character references work in every dialect; backslash escapes do not.
    return _MARKDOWN.sub(lambda match: f"&#{ord(match[0])};", printable(text))


def terminal_summary(record: RunRecord) -> str:
    stages, groups = sentences.stage_table(record), sentences.group_table(record, _SHOWN_GROUPS)
    blocks = [
        [f"{printable(record.input.name)}: {sentences.scanned(record)}", *_column_lines(record)],
        _choice_lines(record),
        _backend_lines(record),
        [*text_table(stages, set(stages[0][3:])), *filter(None, [sentences.cache_saving(record)])],
        [sentences.verdict(record), *_blend_lines(record), *sentences.quality(record)],
        [*text_table(groups, _GROUP_NUMBERS), *_more_groups(record)] if len(groups) > 1 else [],
        [_worst_caption(record), *_worst_lines(record)],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def markdown_summary(record: RunRecord) -> str:
    stages = sentences.stage_table(record)
    groups = sentences.group_table(record, _SHOWN_GROUPS)
    facts = [sentences.scanned(record), *_blend_lines(record), *_backend_lines(record)]
    blocks = [
        f"# qlof: {markdown_text(record.input.name)}",
        f"**{markdown_text(sentences.verdict(record))}**",
        _bullets([*facts, *sentences.quality(record), *_column_lines(record)]),
        *(["## Warnings", _bullets(record.warnings)] if record.warnings else []),
        *(
            ["## Chosen by qlof", _bullets([choice.reason for choice in record.choices])]
            if record.choices
            else []
        ),
        *(
            ["## Groups", _markdown_table(groups, _GROUP_NUMBERS), *_more_groups(record)]
            if groups[1:]
            else []
        ),
        "## Worst rows",
        _worst_caption(record),
        _markdown_table(_worst_table(record), _NUMBER_COLUMNS),
        "## Stages",
        _markdown_table(stages, set(stages[0][3:])),
        sentences.cache_saving(record),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _column_lines(record: RunRecord) -> list[str]:
    lines = [f"Columns used: {sentences.columns_used(record, _NAMED_COLUMNS)}"]
    if left_out := sentences.columns_left_out(record, _NAMED_COLUMNS):
        lines.append(f"Left out: {left_out}")
    return lines


def _choice_lines(record: RunRecord) -> list[str]:
    lines = [f"- {printable(choice.reason, 1000)}" for choice in record.choices]
    return ["Chosen by qlof:", *lines] if lines else []


def _more_groups(record: RunRecord) -> list[str]:
    more = len(record.found.groups or ()) - _SHOWN_GROUPS
    return [f"The report and the run record list {more:,} more."] if more > 0 else []


def _backend_lines(record: RunRecord) -> list[str]:
    return [f"Computed by {phrase}" for phrase in sentences.computed_by(record)]


def _blend_lines(record: RunRecord) -> list[str]:
    return [sentences.score_meaning(record)] if sentences.is_blend(record) else []


def _worst_caption(record: RunRecord) -> str:
    shown, flagged = len(record.found.worst), record.found.anomalies
    rows = f"The {shown} worst of the {flagged:,}" if flagged > shown else "The worst rows"
    what = "the columns that set each apart from " if any(row.reasons for row in record.found.worst) else ""
    where = f" in the {known}" if (known := sentences.known_rows(record)) else ""
    return f"{rows}, numbered from 0, and {what or 'for each '}its neighbors{where}:"


def _worst_lines(record: RunRecord) -> list[str]:
    """A table if it would hold only numbers. With words in it, it would be wider than a terminal."""
    worst = record.found.worst
    has_words = any(isinstance(reason.typical, str) for row in worst for reason in row.reasons)
    if not has_words and not sentences.is_blend(record):
        return text_table(_worst_table(record), _NUMBER_COLUMNS)
    return [line for row in worst for line in _row_in_words(row, record)]


def _row_in_words(row: WorstRow, record: RunRecord) -> list[str]:
    cells = _row_cells(row, record)
    names = ", ".join(filter(None, [cells["id"], cells["group"] and f"in {cells['group']}"]))
    verdict = (cells["type"] or "flagged") if row.is_anomaly else "not flagged"
    head = [
        f"{row.rank:>2}. Row {row.row}",
        names and f" ({names})",
        f" scores {sentences.row_score(row, record)}",
        cells["interval"] and f" ({cells['interval']})",
        cells["k"] and f" at k={row.k}",
        f": {verdict}{', undecided' if row.undecided else ''}",
    ]
    details = [f"{reason.share:>4.0%}  {sentences.reason_text(reason)}" for reason in _shown_reasons(row)]
    notes = ("filled in", "nearest") if row.is_anomaly or not details else ("filled in",)
    details += [f"      {name}: {cells[name]}" for name in notes if cells[name]]
    return ["".join(head), *(f"    {line}" for line in details)]


def _worst_table(record: RunRecord) -> list[list[str]]:
    """A header, and a line for each reason of the worst rows."""
    lines: list[dict[str, str]] = []
    for row in record.found.worst:
        reasons = [_reason_cells(reason) for reason in _shown_reasons(row)]
        lines += [_row_cells(row, record) | (reasons[0] if reasons else {}), *reasons[1:]]
    header = [name for name in _ROW_COLUMNS + _REASON_COLUMNS if any(line.get(name) for line in lines)]
    return [header, *([line.get(name, "") for name in header] for line in lines)]


def _shown_reasons(row: WorstRow) -> list[Reason]:
    return row.reasons if row.is_anomaly else row.reasons[:1]


def _row_cells(row: WorstRow, record: RunRecord) -> dict[str, str]:
    return {
        "rank": str(row.rank),
        "row": str(row.row),
        "id": printable(row.id or "", 40),
        "group": printable(row.group or "", 30),
        "score" if sentences.is_blend(record) else "lof": sentences.row_score(row, record),
        "k": str(sentences.own_k(row) or ""),
        "type": (row.anomaly_type or "") * row.is_anomaly,
        "filled in": printable(", ".join(row.filled_in), 40),
        "interval": sentences.interval_text(row),
        "flagged": ("yes" if row.is_anomaly else "no") + (", undecided" if row.undecided else ""),
        "nearest": ", ".join(printable(other.id or other.row, 20) for other in row.nearest),
    }


def _reason_cells(reason: Reason) -> dict[str, str]:
    value, typical = sentences.reason_values(reason.value, reason.typical)
    column, share = printable(reason.column, 40), f"{reason.share:.0%}"
    return {"column": column, "share": share, "value": value, "typical": typical}


def _bullets(items: list[str]) -> str:
    return "\n".join(f"- {markdown_text(item)}" for item in items)


def _markdown_table(lines: list[list[str]], numbers: set[str]) -> str:
    rule = ["---:" if name in numbers else "---" for name in lines[0]]
    cells = [lines[0], rule, *([markdown_text(cell) for cell in line] for line in lines[1:])]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)

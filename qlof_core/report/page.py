"""report.html: one page that loads nothing, of a size that does not grow with the table."""

import base64
import hashlib
import json
import shlex
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from qlof_core.analysis.cells import cell_texts
from qlof_core.analysis.findings import ANOMALY_TYPES, Findings
from qlof_core.analysis.flagging import Ranked
from qlof_core.analysis.record import RunRecord
from qlof_core.base import wording
from qlof_core.base.wording import printable
from qlof_core.report import sentences
from qlof_core.report.curve import curve
from qlof_core.report.histogram import histogram
from qlof_core.report.scatter import scatter
from qlof_core.report.sentences import LONGEST_NAME
from qlof_core.settings import flags_of

MOST_ROWS = 500
_MOST_ITEMS = 100
_MOST_GROUPS = 10_000
_CONTEXT_COLUMNS = 3
_COMMON_REASONS = 5
# Reports get passed around, and these settings name the user's folders and hosts.
_PLACES = ("store", "dask", "credentials_block", "query")
_TYPE_MEANINGS = (
    "The row is further from its neighbors than they are from each other. Its values may be usual elsewhere.",
    "Few rows are anything like it. Its neighbors are only the least distant ones.",
)
_ASSETS = Path(__file__).with_name("assets")


def render_page(findings: Findings, record: RunRecord, ranked: Ranked | None = None) -> str:
    """`ranked` speaks for all rows, if the findings hold only the worst."""
    style, script = ((_ASSETS / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    rows = findings.worst(MOST_ROWS)
    return _template().render(
        record=record,
        result=record.result,
        # A Windows path splits at either kind of slash.
        title=printable(PureWindowsPath(record.input.name).name, 200),
        rows=rows,
        context=_context(findings, len(rows)),
        common_reasons=_common_reasons(findings),
        histogram=histogram(ranked or findings),
        # Each group has a scaling of its own, so their rows have no common map.
        scatter=None if findings.table.groups else scatter(findings, MOST_ROWS),
        types=[
            (name, meaning)
            for name, meaning in zip(ANOMALY_TYPES, _TYPE_MEANINGS, strict=True)
            if any(row.is_anomaly and row.anomaly_type == name for row in rows)
        ],
        curve=curve(ranked or findings),
        groups=sentences.group_table(record, _MOST_GROUPS),
        stages=sentences.stage_table(record),
        flags=shlex.join(flags_of(findings.settings.model_copy(update=dict.fromkeys(_PLACES)))),
        policy=f"default-src 'none'; style-src {_source(style)}; script-src {_source(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'",
        style=Markup(style),
        script=Markup(script),
        most_items=_MOST_ITEMS,
        say=sentences,
        word=wording,
    )


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(name=sentences.name_text, score=wording.score_text, pairs=_pairs)
    return environment.from_string((_ASSETS / "page.html").read_text(encoding="utf-8"))


def _source(content: str) -> str:
    """What lets this one inline style or script past the page's security policy."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(content.encode()).digest()).decode()}'"


def _common_reasons(findings: Findings) -> list[tuple[str, int]]:
    """The columns that are most often an anomaly's first reason, and how often. Empty if none repeats."""
    features, first = findings.table.features, findings.reasons.columns[: findings.cut.flagged, 0]
    counts = np.bincount(first[first >= 0])
    if len(features) < 2 or counts.max(initial=0) < 2:
        return []
    commonest = np.argsort(-counts, kind="stable")[:_COMMON_REASONS]
    return [(features[column], int(counts[column])) for column in commonest if counts[column]]


def _context(findings: Findings, lines: int) -> list[list[str]]:
    """For each listed row, a few of its cells that are no features and so help to recognize it."""
    table = findings.table
    rows = table.kept[findings.order[:lines]]
    # Constants tell no rows apart, and excluding a column is the way to keep its cells off the page.
    hidden = {"constant", "excluded"}
    grouped = table.groups.columns if table.groups else ()
    others = [name for name, why in table.left_out.items() if why not in hidden and name not in grouped]
    context: list[list[str]] = [[] for _ in rows]
    for name in list(dict.fromkeys(filter(None, [table.label_column, *others])))[:_CONTEXT_COLUMNS]:
        for cells, text in zip(context, cell_texts(table.cells[name], rows, LONGEST_NAME), strict=True):
            if text:
                cells.append(f"{printable(name, 24)}: {sentences.name_text(text)}")
    return context


def _pairs(facts: dict[str, Any]) -> str:
    """Facts as `name value` pairs, without those that are not set."""
    pairs = [
        f"{name} {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for name, value in facts.items()
        if value is not None and value not in ([], {}, ())
    ]
    return printable(" · ".join(printable(pair, 200) for pair in pairs), 3000)

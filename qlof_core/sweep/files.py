"""A sweep as a table, as text, and as a page of plots that loads nothing."""

import csv
import io
import shlex
from functools import cache
from importlib.resources import files
from pathlib import PureWindowsPath
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from qlof_core.base.text_table import text_table
from qlof_core.base.wording import printable, share_text
from qlof_core.settings import Settings, flags_of
from qlof_core.store.location import open_files
from qlof_core.sweep import chart
from qlof_core.sweep.claims import cost_plot, error_plot
from qlof_core.sweep.run import Sweep

FILES = ("sweep.csv", "sweep-cost.svg", "sweep-error.svg", "sweep.html")


def write_files(sweep: Sweep, out: str) -> None:
    """Each file is replaced whole. An earlier sweep's files go first, so that two are never mixed."""
    plots = cost_plot(sweep), error_plot(sweep)
    pictures = [_render("plot.svg", chart=chart.chart(plot, sweep), frame=chart) for plot in plots]
    page = _render(
        "page.html",
        sweep=sweep,
        # A page gets passed around, so it names no folder. A Windows path splits at either kind of slash.
        title=printable(PureWindowsPath(sweep.table).name, 200),
        plots=list(zip(plots, map(Markup, pictures), strict=True)),
        table=_readable(sweep),
        flags=shlex.join(flags_of(_shown(sweep.settings))),
        style=Markup(files("qlof_core.report").joinpath("assets/page.css").read_text(encoding="utf-8")),
    )
    folder = open_files(out)
    for name in FILES:
        folder.delete(name)
    for name, text in zip(FILES, [_csv(sweep), *pictures, page], strict=True):
        folder.write(name, text.encode())


def as_json(sweep: Sweep) -> dict[str, Any]:
    """The table's lines, and the powers that fit the cost and the error."""
    cost, error = cost_plot(sweep), error_plot(sweep)
    return {
        "over": sweep.over,
        "table": sweep.table,
        "computed_by": sweep.computed_by,
        "points": _lines(sweep),
        "cost": {"unit": cost.unit, "exponent": cost.exponent},
        "error": {"exponent": error.exponent},
        "warnings": sweep.warnings,
    }


def as_text(sweep: Sweep) -> str:
    table = _readable(sweep)
    findings = [plot.finding for plot in (cost_plot(sweep), error_plot(sweep)) if plot.finding]
    computed = [f"Computed by {phrase}." for phrase in sweep.computed_by]
    return "\n".join([*text_table(table, numbers=table[0]), "", *findings, *computed])


def _lines(sweep: Sweep) -> list[dict[str, Any]]:
    lines = []
    for point in sweep.points:
        facts, fixed = dict(vars(point)), sweep.settings
        varied = {sweep.over: facts.pop("value")}
        settings = {
            "precision": varied.get("precision", fixed.precision),
            "shots_per_circuit": varied.get("shots", fixed.shots),
        }
        agreement = facts.pop("agreement").as_json()
        lines.append({"rows": point.rows, "columns": point.columns} | settings | facts | agreement)
    return lines


def _csv(sweep: Sweep) -> str:
    text, lines = io.StringIO(), _lines(sweep)
    writer = csv.DictWriter(text, list(lines[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    return text.getvalue()


def _readable(sweep: Sweep) -> list[list[str]]:
    """A header and a line for each point, without the columns that this backend leaves empty."""
    lines = []
    for point in sweep.points:
        check, held = point.agreement, point.agreement.interval_coverage
        costs = {
            "neighborhood queries": point.neighborhood_queries,
            "all queries": point.queries,
            "circuits": point.circuits,
            "all shots": point.shots,
        }
        lines.append(
            {sweep.over: f"{point.value:,}"}
            | {name: _amount(amount) for name, amount in costs.items()}
            | {
                "seconds": f"{point.seconds:,.2f}",
                "rank correlation": "" if check.rank_correlation is None else f"{check.rank_correlation:.5f}",
                "median error": f"{check.median_abs_error:.2g}",
                "largest error": f"{check.max_abs_error:.2g}",
                "intervals that hold": "" if held is None else share_text(held),
            }
        )
    names = [name for name in lines[0] if any(line[name] for line in lines)]
    return [names, *([line[name] for name in names] for line in lines)]


def _amount(amount: int) -> str:
    return f"{amount:.2e}" if amount >= 10**7 else f"{amount:,}" if amount else ""


def _shown(settings: Settings) -> Settings:
    """Only what can change a result, without the query, which may name the user's tables."""
    kept = settings.result_fields() - {"query"}
    return Settings.model_construct(**{name: getattr(settings, name) for name in kept})


def _render(name: str, **values: Any) -> str:
    return _templates().get_template(name).render(**values)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("qlof_core.sweep", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    return environment

"""A monitor's report.html: what is new, and rows, findings and failed checks over time."""

import base64
import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from qlof_core import report
from qlof_core.base import wording
from qlof_core.monitor import message, text
from qlof_core.monitor.records import MonitorRecord, Run, State
from qlof_core.report.axes import roundest, tick_text

_MOST_FINDINGS = 1000
_MOST_CHECKS = 100
_CHARTED_RUNS = 90
# Few runs get narrow bars, and not a chart of two slabs.
_FEWEST_SLOTS = 14
_LABEL_PERCENT = 18


@dataclass(frozen=True)
class Bar:
    """In percent of the chart's sides."""

    x: float
    width: float
    height: float
    run: Run
    count: int


@dataclass(frozen=True)
class Chart:
    title: str
    bars: list[Bar]
    top: str
    label_every: int
    # Whether a bar is a warning in itself, or only when its run failed a check.
    is_alarming: bool


def render_page(outcome: MonitorRecord, state: State) -> str:
    style = Path(report.__file__).with_name("assets").joinpath("page.css").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    earlier = [each for each in state.findings if each.run != outcome.run.number]
    runs = state.runs[-_CHARTED_RUNS:]
    return _template().render(
        outcome=outcome,
        run=outcome.run,
        # A stable sort keeps each run's worst findings first.
        earlier=sorted(earlier, key=lambda each: -each.run),
        open_findings=sum(each.status == "open" for each in state.findings),
        checks=[(run, check) for run in reversed(state.runs) for check in run.new_checks][:_MOST_CHECKS],
        charts=[
            # The first run read the input's whole past, which would dwarf every night.
            _chart("New rows", runs, lambda run: run.rows if run.number > 1 or not runs[1:] else 0),
            _chart("New findings", runs, lambda run: run.findings, is_alarming=True),
            _chart("Failed checks", runs, lambda run: len(run.checks), is_alarming=True),
        ],
        most=_MOST_FINDINGS,
        policy=f"default-src 'none'; style-src 'sha256-{digest}'; img-src data:; base-uri 'none'",
        style=Markup(style),
        message=message,
        text=text,
        word=wording,
    )


def _chart(title: str, runs: Sequence[Run], count: Callable[[Run], int], is_alarming: bool = False) -> Chart:
    highest = max(1, *map(count, runs))
    top, slot = roundest(highest, 1.25 * highest), 100 / max(len(runs), _FEWEST_SLOTS)
    bars = [
        Bar((place + 0.1) * slot, 0.8 * slot, 100 * count(run) / top, run, count(run))
        for place, run in enumerate(runs)
    ]
    return Chart(title, bars, tick_text(top), math.ceil(_LABEL_PERCENT / slot), is_alarming)


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(plain=wording.printable, minute=lambda when: when[:16].replace("T", " "))
    return environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))

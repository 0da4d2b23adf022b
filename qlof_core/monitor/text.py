"""A monitor's run and its findings as text: for a terminal, and as lines of a table."""

from collections.abc import Sequence
from typing import Any

from qlof_core.base.text_table import text_table
from qlof_core.base.wording import counted, printable, score_text
from qlof_core.monitor.message import explanation, place_of
from qlof_core.monitor.records import Finding, MonitorRecord, Run
from qlof_core.report import sentences

_SHOWN_FINDINGS = 20
_NAMED_COLUMNS = 40


def verdict(run: Run) -> str:
    if not run.rows:
        return "No new rows."
    findings = counted(run.findings, "new finding") if run.findings else "no new finding"
    return f"{counted(run.rows, 'new or changed row')}, {findings}."


def how_scored(outcome: MonitorRecord) -> list[str]:
    lines = []
    for scan in outcome.scans:
        lines += [sentences.scanned(scan)]
        lines += [f"Columns used: {sentences.columns_used(scan, _NAMED_COLUMNS)}"]
        lines += [f"Computed by {phrase}" for phrase in sentences.computed_by(scan)]
    return list(dict.fromkeys(lines))


def run_summary(outcome: MonitorRecord) -> str:
    run, more = outcome.run, len(outcome.findings) - _SHOWN_FINDINGS
    choices = [f"- {printable(each.reason, 1000)}" for scan in outcome.scans[:1] for each in scan.choices]
    blocks = [
        [f"{outcome.monitor}, run {run.number}: {verdict(run)}", *how_scored(outcome)],
        ["Chosen by qlof:", *choices] if choices and not run.is_delivery else [],
        [f"Failed check: {printable(check.message)}" for check in run.checks] + held_advice(outcome),
        as_table(finding_lines(outcome.findings[:_SHOWN_FINDINGS], ("found", "status"))),
        [f"`qlof findings` lists the other {more:,}."] if more > 0 else [],
        [f"The report is {printable(outcome.report)}"],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def held_advice(outcome: MonitorRecord) -> list[str]:
    if not outcome.run.held_rows:
        return []
    name = f"'{outcome.monitor}'" if " " in outcome.monitor else outcome.monitor
    return [
        f"{counted(outcome.run.held_rows, 'row')} will not count as normal. "
        f"If the change is here to stay, run: qlof findings {name} --accept"
    ]


def finding_lines(findings: Sequence[Finding], without: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Columns that no finding fills are left out."""
    lines = [
        {
            "id": printable(each.id),
            "found": each.found[:16].replace("T", " "),
            "status": each.status,
            "where": "" if each.has_own_id else place_of(each),
            "time": printable(each.time or "", 40),
            "group": printable(each.group or "", 40),
            "score": score_text(each.score),
            "reasons": explanation(each),
        }
        for each in findings
    ]
    names = [name for line in lines[:1] for name in line if any(each[name] for each in lines)]
    return [{name: line[name] for name in names if name not in without} for line in lines]


def as_table(lines: list[dict[str, Any]]) -> list[str]:
    return text_table([list(lines[0]), *(list(line.values()) for line in lines)], {"score"}) if lines else []

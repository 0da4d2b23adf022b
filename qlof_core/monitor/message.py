"""A run's news as one message."""

import re
import uuid
from collections.abc import Sequence

from qlof_core.base.wording import counted, printable, score_text
from qlof_core.monitor.records import Alert, Check, Finding, Run
from qlof_core.report.sentences import reason_text

# In one message. Receivers refuse large requests, and a message that is always refused would tell nothing.
MOST_FINDINGS = 1000
_NAMED_FINDINGS = 5
_NAMED_CHECKS = 3
_STRONG_SHARE = 0.2
_DOMAINS = "com|net|org|edu|gov|mil|int|info|biz|app|dev|xyz|top|site|shop|online|link|click|zip|example"
_LIVE = re.compile(
    rf"""[<>@*`\[\]~|\\]
    | (?<![^\W_])_ | _(?![^\W_])       # an underscore inside a word means nothing
    | (?<!\S)\#(?=\w) | &(?=\#?\w+;)   # channels and character references
    | :(?=//) | (?<=mailto): | :(?=[a-z_+-][\w+-]*:)
    | (?<=www)\. | (?<=\w)\.(?=(?:[a-z]{{2}}|{_DOMAINS})\b|\w+/)
    """,
    re.VERBOSE | re.IGNORECASE,
)
_TO_FULL_WIDTH = 0xFEE0


def inert(text: str) -> str:
    """Text in which no chat or mail program finds a mention, a link or markup.

    Each program escapes in its own way, and the sender of a webhook does not know which will read it. So
    signs that could come alive are swapped for their full-width forms, which mean nothing to any of them.
    """
    return _LIVE.sub(lambda sign: chr(ord(sign[0]) + _TO_FULL_WIDTH), printable(text))


def place_of(finding: Finding) -> str:
    return f"row {finding.row:,} of {printable(finding.file.rpartition('/')[2], 60)}"


def row_name(finding: Finding) -> str:
    """What a person can find the row by."""
    name = printable(finding.id, 60)
    if not finding.has_own_id:
        name = f"{place_of(finding)} (id {name})"
    name += f" at {printable(finding.time, 40)}" if finding.time else ""
    return name + (f" in group {printable(finding.group, 40)}" if finding.group else "")


def explanation(finding: Finding) -> str:
    strong = [each for each in finding.reasons[1:] if each.share >= _STRONG_SHARE]
    return "; ".join(map(reason_text, finding.reasons[:1] + strong))


def alerts_for(name: str, run: Run, findings: Sequence[Finding], report: str) -> list[Alert]:
    """The messages of a run with these new findings, worst first: none without news, and as a rule one."""
    if not findings and not run.new_checks:
        return []
    parts = [findings[start : start + MOST_FINDINGS] for start in range(0, len(findings), MOST_FINDINGS)]
    news = " ".join([*_on_checks(run), *_on_findings(findings, run)])
    alerts = [_alert(name, news, parts[0] if parts else [], run.new_checks, report)]
    for number, part in enumerate(parts[1:], start=2):
        alerts.append(_alert(name, f"Part {number} of the {len(findings):,} new findings.", part, [], report))
    return alerts


def _alert(name: str, news: str, findings: Sequence[Finding], checks: Sequence[Check], report: str) -> Alert:
    return Alert(
        monitor=name,
        key=uuid.uuid4().hex,
        text=f"qlof monitor {name}: {inert(news)} The report is {printable(report)}",
        findings=[each.model_dump(mode="json", include={"id", "score", "reasons"}) for each in findings],
        checks=[{"check": each.check, "message": inert(each.message)} for each in checks],
    )


def _on_checks(run: Run) -> list[str]:
    checks = run.new_checks
    sentences = [check.message for check in checks[:_NAMED_CHECKS]]
    if len(checks) > _NAMED_CHECKS:
        sentences.append(f"{counted(len(checks) - _NAMED_CHECKS, 'more check')} failed.")
    if run.held_rows:
        sentences.append("These rows do not count as normal, unless you accept the change.")
    return sentences


def _on_findings(findings: Sequence[Finding], run: Run) -> list[str]:
    if not findings:
        return []
    sentences = [f"{counted(len(findings), 'new finding')} in {counted(run.scored_rows, 'row')}."]
    for each in findings[:_NAMED_FINDINGS]:
        why = explanation(each)
        sentences.append(f"{row_name(each)} scores {score_text(each.score)}{': ' if why else ''}{why}.")
    if len(findings) > _NAMED_FINDINGS:
        sentences.append(f"The report lists the other {len(findings) - _NAMED_FINDINGS:,}.")
    return sentences

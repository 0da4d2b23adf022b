"""report.html."""

from html import escape

from qlof_core.report.findings import Findings
from qlof_core.report.sentences import Record
from qlof_core.report.text import terminal_summary


def render_page(findings: Findings, record: Record) -> str:
    return f'<!doctype html><meta charset="utf-8"><title>qlof</title><pre>{escape(terminal_summary(record))}</pre>'

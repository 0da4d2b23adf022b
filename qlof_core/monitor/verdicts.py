"""What people tell a monitor: that a finding is real, that it is not, or that a change is here to stay."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from qlof_core.base.arrays import Mask
from qlof_core.base.errors import InputError
from qlof_core.base.wording import all_quoted, counted, quoted
from qlof_core.monitor.history import History, until_recorded
from qlof_core.monitor.records import Entry, Run, State, Status
from qlof_core.monitor.rows import Rows, Standing

_STANDINGS = {"dismissed": Standing.DISMISSED, "confirmed": Standing.FLAGGED}


def judge(history: History, dismiss: Sequence[str], confirm: Sequence[str], accept: bool) -> list[str]:
    """Record all the verdicts, or else none. Gives a sentence on each kind."""
    if both := sorted(set(dismiss) & set(confirm)):
        raise InputError(f"{all_quoted(both)} cannot be both dismissed and confirmed. Give it once.")

    def attempt() -> list[str]:
        state, rows = history.require().state, history.rows()
        done = [*_mark(history, rows, dismiss, "dismissed"), *_mark(history, rows, confirm, "confirmed")]
        if accept:
            rows, sentence = _accept(state, rows)
            done.append(sentence)
        dismissed = {each.id for each in state.findings if each.status == "dismissed"}
        state.outbox = [
            alert
            for alert in state.outbox
            if alert.checks or not dismissed.issuperset(each["id"] for each in alert.findings)
        ]
        history.save_rows(rows)
        verdicts = {"dismissed": list(dismiss), "confirmed": list(confirm), "accepted": done[-1:] * accept}
        history.commit(Entry(verdicts={kind: names for kind, names in verdicts.items() if names}))
        return done

    return until_recorded(attempt)


def _mark(history: History, rows: Rows, ids: Sequence[str], status: Status) -> list[str]:
    """An id names each finding of that row. `run-N` names the rows that a run held back."""
    findings, facts, wanted, done = history.state.findings, rows.facts, set(ids), []
    places = [place for place, each in enumerate(findings) if each.id in wanted]
    for place in places:
        findings[place].status = status
    facts["standing"][np.isin(facts["finding"], places)] = _STANDINGS[status]
    for name in sorted(wanted - {each.id for each in findings}):
        run = re.fullmatch(r"run-(\d{1,9})", name)
        held = rows.stand(Standing.HELD) & (facts["run"] == (int(run[1]) if run else 0))
        if status != "dismissed" or not held.any():
            kind = f"no rows of {name} that could be {status}" if run else f"no finding {quoted(name)}"
            raise InputError(
                f"The monitor {quoted(history.name)} has {kind}, so nothing was changed. "
                "`qlof findings` lists the ids."
            )
        facts["standing"][held] = Standing.NORMAL
        done.append(f"The {counted(int(held.sum()), 'row')} of {name} now count as normal.")
    return [f"{status.capitalize()} {counted(len(places), 'finding')}."] * bool(places) + done


def _accept(state: State, rows: Rows) -> tuple[Rows, str]:
    """The rows since the latest change take the place of their groups' earlier ones."""
    is_held, runs = rows.stand(Standing.HELD), rows.facts["run"]
    if not is_held.any():
        raise InputError(
            "There is no change to accept, since no delivery in the window was held back. "
            "To count single rows as normal, dismiss them."
        )
    last = runs[is_held].max()
    since = _start_of_change([run for run in reversed(state.runs) if run.number <= last and run.rows], last)
    changed, is_normal = is_held & (runs >= since), rows.stand(Standing.NORMAL)
    group = rows.groups(state.group_by)[1]
    # A group that has sent sound rows since then has not changed for good.
    lasting = np.setdiff1d(group[changed], group[is_normal & (runs > last)])
    outdated: Mask = (is_normal | is_held) & (runs < since) & np.isin(group, lasting)
    rows.facts["standing"][changed] = Standing.NORMAL
    sentence = f"The {counted(int(changed.sum()), 'row')} held back since run-{since} now count as normal"
    replaced = f", in place of {counted(int(outdated.sum()), 'earlier row')}." if outdated.any() else "."
    return rows.take(~outdated), sentence + replaced


def _start_of_change(latest_first: list[Run], last: int) -> int:
    """The first of the runs that, one after the other, held rows back for the same columns."""

    def faults(run: Run) -> set[tuple[str, str]]:
        return {(check.check, column) for check in run.checks for column in check.columns}

    alike = takewhile(lambda run: faults(run) & faults(latest_first[0]), latest_first)
    return min((run.number for run in alike), default=last)

"""A plant's readings, day by day, and a monitor of them."""

import json
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
from pyarrow import csv

START = datetime(2024, 3, 1)
FLAGS = ("--id", "id", "--time", "at")


def day(number, rows=100, site="north", **changes):
    """A day's ordinary rows. A change is a column's new value, or a function of its old one."""
    draws = np.random.default_rng([number, len(site)]).uniform(-1, 1, (rows, 3, 2)).sum(axis=2)
    made = [
        {
            "id": f"{site[0]}{number}-{row}",
            "at": (START + timedelta(days=number + row / rows)).isoformat(timespec="seconds"),
            "site": site,
            "temperature": round(20 + 2 * warmth, 3),
            "pressure": round(1000 + 10 * push, 2),
            "flow": round(5 + rate, 3),
        }
        for row, (warmth, push, rate) in enumerate(draws.tolist())
    ]
    for name, change in changes.items():
        for row in made:
            row[name] = change(row[name]) if callable(change) else change
    return made


def days(count, **details):
    return [row for number in range(count) for row in day(number, **details)]


def planted(rows, place=7, **cells):
    rows[place] = rows[place] | (cells or {"temperature": 90.0})
    return rows


def without(rows, *columns):
    return [{name: cell for name, cell in row.items() if name not in columns} for row in rows]


def as_csv(rows):
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = {name: [None if row.get(name) is None else str(row[name]) for row in rows] for name in names}
    sink = pa.BufferOutputStream()
    csv.write_csv(pa.table(cells), sink)
    return sink.getvalue().to_pybytes().decode().rstrip("\n")


class Night:
    """A run's record."""

    def __init__(self, record):
        self.record, self.run, self.findings = record, record["run"], record["findings"]
        self.ids = sorted(finding["id"] for finding in self.findings)
        self.checks = {check["check"]: check["message"] for check in self.run["checks"] if check["is_new"]}
        self.is_quiet = not self.ids and not self.checks


class Plant:
    """The monitor `plant`, of the growing file plant.csv unless `input` is changed."""

    def __init__(self, workdir):
        self.workdir, self.rows, self.input, self.flags = workdir, [], "plant.csv", FLAGS

    def add(self, rows, *flags, status=0):
        self.rows += rows
        self.workdir.text(as_csv(self.rows), self.input)
        return self.run(*flags, status=status)

    def deliver(self, name, rows, *flags):
        """Put a file in the folder `drops`, and run on that."""
        self.input = "drops"
        self.workdir.text(as_csv(rows), f"drops/{name}")
        return self.run(*flags)

    def command(self, *flags, status=0):
        words = ("monitor", self.input, "--name", "plant", "--direct", *self.flags, *flags)
        return self.workdir.qlof(*words, status=status)

    def run(self, *flags, status=0):
        return Night(json.loads(self.command("--json", *flags, status=status).stdout))

    def judge(self, *words, status=0):
        return self.workdir.qlof("findings", "plant", *words, status=status)

    def statuses(self):
        return {finding["id"]: finding["status"] for finding in json.loads(self.judge("--json").stdout)}

"""What a night's run costs after 30 nights and after 300, with a window of 14 days.

python benchmarks/monitor.py [--rows 1000] [--inputs folder sqlite file]

Each night brings so many rows, one of them planted. The runs are calls in this process, so the times leave
out the start of Python, which is the same every night. The two ages are timed in turn, from copies of their
histories, so that a busy machine slows both alike. The fastest of nine runs counts.
"""

import argparse
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from qlof_core.base.text_table import text_table
from qlof_core.monitor import intake
from qlof_core.monitor.request import MonitorRequest
from qlof_core.monitor.run import run_monitor
from qlof_core.settings import Settings
from qlof_core.settings.monitor import MonitorSettings

AGES = (30, 300)
REPEATS = 9
COLUMNS = ("temperature", "pressure", "flow", "voltage")


def rows_of(night: int, rows: int) -> pa.Table:
    values = np.random.default_rng(night).normal(50, 5, (rows, len(COLUMNS))).round(3)
    values[rows // 2, night % len(COLUMNS)] += 100
    times = np.datetime64("2024-01-01T00:00:00") + night * 86_400 + np.arange(rows) * 86_400 // rows
    own = {"id": [f"{night}-{row}" for row in range(rows)], "at": times.astype(str)}
    return pa.table(own | dict(zip(COLUMNS, values.T, strict=True)))


class Monitor:
    def __init__(self, kind: str, folder: Path, rows: int) -> None:
        self.kind, self.rows, self.nights, self.store = kind, rows, 0, folder / "store"
        self.path = folder / {"folder": "drops", "sqlite": "plant.db", "file": "plant.csv"}[kind]
        folder.mkdir()
        settings = Settings(id="id", store=str(self.store), table="readings" if kind == "sqlite" else None)
        location = f"sqlite:///{self.path}" if kind == "sqlite" else str(self.path)
        self.request = MonitorRequest(location, "plant", settings, MonitorSettings(time="at", window="14d"))

    def add_night(self) -> None:
        table = rows_of(self.nights, self.rows)
        if self.kind == "sqlite":
            with closing(sqlite3.connect(self.path)) as database, database:
                database.execute(f"CREATE TABLE IF NOT EXISTS readings ({', '.join(table.column_names)})")
                database.execute("CREATE INDEX IF NOT EXISTS by_time ON readings (at)")
                lines = zip(*table.to_pydict().values(), strict=True)
                database.executemany("INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?)", lines)
        elif self.kind == "folder":
            self.path.mkdir(exist_ok=True)
            csv.write_csv(table, self.path / f"{self.nights:03}.csv")
        else:
            with self.path.open("ab") as file:
                csv.write_csv(table, file, csv.WriteOptions(include_header=not self.nights))
        self.nights += 1

    def live_through(self, nights: int) -> tuple[int, int, int]:
        """Gives the planted rows that were told, the other findings, and the failed checks."""
        planted = others = checks = 0
        for night in range(nights):
            self.add_night()
            outcome = run_monitor(self.request)
            found = sum(each.id == f"{night}-{self.rows // 2}" for each in outcome.findings)
            planted, others = planted + found, others + len(outcome.findings) - found
            checks += len(outcome.run.checks)
        self.add_night()
        shutil.copytree(self.store, self.store.with_name("saved"))
        return planted, others, checks

    def time_next_night(self) -> float:
        shutil.rmtree(self.store)
        shutil.copytree(self.store.with_name("saved"), self.store)
        started = time.process_time()
        assert run_monitor(self.request).run.rows == self.rows
        return time.process_time() - started

    def megabytes(self) -> float:
        return sum(path.stat().st_size for path in self.store.rglob("*") if path.is_file()) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--inputs", nargs="+", default=["folder", "sqlite", "file"])
    options = parser.parse_args()
    # Nights pass in a moment here, so a file that was just written counts as settled.
    intake.SETTLING_SECONDS = 0
    lines = [
        ["input", "nights", "processor seconds", "ratio", "store MB", "planted told", "others", "checks"]
    ]
    for kind in options.inputs:
        with tempfile.TemporaryDirectory() as folder:
            monitors = [Monitor(kind, Path(folder, str(age)), options.rows) for age in AGES]
            told = [monitor.live_through(age) for monitor, age in zip(monitors, AGES, strict=True)]
            rounds = [[monitor.time_next_night() for monitor in monitors] for _ in range(REPEATS)]
            seconds = [min(each) for each in zip(*rounds, strict=True)]
            for age, monitor, counts, own in zip(AGES, monitors, told, seconds, strict=True):
                figures = f"{own:.3f}", f"{own / seconds[0]:.2f}", f"{monitor.megabytes():.1f}"
                lines.append([kind, str(age), *figures, *map(str, counts)])
    print("\n".join(text_table(lines, lines[0][1:])))


if __name__ == "__main__":
    main()

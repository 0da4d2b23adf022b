"""Scans as a user starts them, and the tables that the device tests scan."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from qlof_cli.main import main

# No two distances from one row are near each other, so measuring cannot change a neighborhood at k=2.
SMALL = [[0, 0], [1, 0.2], [3, 1], [7, 0], [20, 6]]
# Runs the command with the stand-ins' short pauses.
_CHILD = (
    "import sys; from qlof_cli.main import main; from tests.devices.stand_ins.server import PACE, QUICK_PACE;"
    "vars(PACE).update(QUICK_PACE); sys.exit(main(sys.argv[1:]))"
)


@dataclass
class Scanner:
    folder: Path
    capsys: object
    said: str = ""

    @property
    def store(self):
        return self.folder / "store"

    def table(self, rows, name="table.csv"):
        rows = np.asarray(rows, dtype=float).reshape(len(rows), -1)
        header = ",".join(f"x{column}" for column in range(rows.shape[1]))
        np.savetxt(self.folder / name, rows, fmt="%.17g", delimiter=",", header=header, comments="")
        return str(self.folder / name)

    def words(self, backend, *flags, rows=SMALL, k=2, out="out"):
        if rows is not SMALL or not (self.folder / "table.csv").exists():
            self.table(rows)
        return [
            *("scan", str(self.folder / "table.csv"), "--backend", backend, "-k", str(k), "--direct"),
            *("--store", str(self.store), "--out", str(self.folder / out), *map(str, flags)),
        ]

    def scan(self, backend, *flags, **table):
        return self.command(*self.words(backend, *flags, **table))

    def command(self, *words):
        """The exit status. All that was printed is in `said`."""
        status = main([str(word) for word in words])
        self.said = "".join(self.capsys.readouterr())
        return status

    def start(self, backend, *flags, **table):
        words = [sys.executable, "-c", _CHILD, *self.words(backend, *flags, **table)]
        root = Path(__file__).parents[2]
        return subprocess.Popen(words, cwd=root, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def scores(self, column="lof", out="out"):
        return pq.read_table(self.folder / out / "scores.parquet")[column].to_numpy()

    def record(self):
        return json.loads((self.folder / "out" / "run.json").read_text())

    def jobs(self):
        assert self.command("jobs", "--json", "--store", self.store) == 0
        return json.loads(self.said)

    def written(self):
        """Every byte that the scans have left."""
        folders = (self.store, self.folder / "out")
        return b"".join(path.read_bytes() for top in folders for path in top.rglob("*") if path.is_file())

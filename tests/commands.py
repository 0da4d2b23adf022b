"""Run the `qlof` command in a folder of its own, in this process or in a new one."""

import contextlib
import io
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from qlof_cli.main import main

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent
STAGES = ("neighborhood", "density", "factor")


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str


class Workdir:
    """A working folder with the store `store` and the result folder `out`."""

    def __init__(self, folder):
        self.folder = folder
        self.store, self.out = folder / "store", folder / "out"

    def table(self, rows, name="table.csv", header=None):
        rows = np.asarray(rows, dtype=float).reshape(len(rows), -1)
        header = header or ",".join(f"x{column}" for column in range(rows.shape[1]))
        return self.text("\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist())]), name)

    def text(self, content, name="table.csv"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content + "\n")
        return name

    def qlof(self, *words, status=0):
        stdout, stderr = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
            try:
                ended = main([str(word) for word in words])
            except SystemExit as stop:
                ended = stop.code
        return _checked(Outcome(ended, stdout.getvalue(), stderr.getvalue()), status)

    def start(self, *words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([BIN / "qlof", *map(str, words)], **pipes | options)

    def process(self, *words, status=0, **options):
        return finished(self.start(*words, **options), status)

    def scan(self, *words, backend="exact", status=0):
        return self.qlof("scan", *words, "--backend", backend, "--out", self.out, "--direct", status=status)

    def record(self, out=None):
        return json.loads(Path(out or self.out, "run.json").read_text())

    def column(self, name="lof", out=None):
        return pq.read_table(Path(out or self.out, "scores.parquet"))[name].to_pylist()

    def computed(self, out=None, part="stages"):
        """The stages that the last run did not find in the store."""
        return [stage for stage, facts in self.record(out)[part].items() if not facts["cached"]]


def finished(process, status=0):
    stdout, stderr = process.communicate(timeout=300)
    return _checked(Outcome(process.returncode, stdout, stderr), status)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def cloud(rows=60, columns=3, seed=0):
    """Rows without ties, the last of them far from the others."""
    values = np.random.default_rng(seed).normal(size=(rows, columns))
    values[-1] += 9
    return values


def _checked(outcome, status):
    assert outcome.status in np.atleast_1d(status), outcome.stderr
    assert "Traceback" not in outcome.stderr, outcome.stderr
    assert "Unexpected" not in outcome.stderr, outcome.stderr
    return outcome

"""Time and memory of reading: clean files against Arrow alone, and messy ones at two sizes.

    python benchmarks/reading.py [--clean-rows 5000000] [--messy-rows 100000]

Each read runs in a new process, on Linux. Time is CPU time over all threads.
Memory is the peak above what the imports take.
"""

import argparse
import gzip
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from qlof_core.base.buffers import floats_of
from qlof_core.features.load import load_table
from qlof_core.settings.reading import TableOptions
from qlof_core.sources.reading import read_input

NAMES = [f"x{place}" for place in range(8)]
# Messy files repeat this many rows, since spelling them takes longer than reading them.
BLOCK_ROWS = 1000


class Cost(NamedTuple):
    cpu_seconds: float
    megabytes: float
    checksum: float


def by_qlof(path: Path) -> np.ndarray:
    return load_table(read_input(path, TableOptions())[1], TableOptions(), name=path.name).values


def by_arrow(path: Path) -> np.ndarray:
    table = pyarrow.csv.read_csv(path) if path.suffix == ".csv" else pyarrow.parquet.ParquetFile(path).read()
    return np.column_stack([floats_of(column) for column in table.columns])


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def cost_here(read: Callable[[Path], np.ndarray], path: Path) -> Cost:
    before, start = peak_megabytes(), time.process_time()
    values = read(path)
    cpu_seconds = time.process_time() - start
    return Cost(cpu_seconds, peak_megabytes() - before, float(np.abs(values).sum()))


def cost(read: Callable[[Path], np.ndarray], path: Path, values: np.ndarray, copies: int = 1) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(cost_here, read, path).result()
    if not np.isclose(found.checksum, copies * np.abs(values).sum(), rtol=1e-9):
        raise SystemExit(f"{path.name} was misread")
    return found


def clean_files(folder: Path, rows: int) -> None:
    values = np.random.default_rng(0).normal(size=(rows, len(NAMES)))
    table = pa.table(dict(zip(NAMES, values.T, strict=True)))
    print(f"| {rows:,} x {len(NAMES)} | file | qlof | Arrow alone | CPU time, qlof / Arrow |")
    print("|---|---|---|---|---|")
    for name, write in (("clean.csv", pyarrow.csv.write_csv), ("clean.parquet", pyarrow.parquet.write_table)):
        write(table, path := folder / name)
        own, peer = cost(by_qlof, path, values), cost(by_arrow, path, values)
        print(
            f"| {path.suffix[1:]} | {path.stat().st_size / 1e6:,.0f} MB | {shown(own)} "
            f"| {shown(peer)} | {own.cpu_seconds / peer.cpu_seconds:.1f} |"
        )
        path.unlink()


def shown(found: Cost) -> str:
    return f"{found.cpu_seconds:.2f} s, {found.megabytes:,.0f} MB"


def european(path: Path, block: list[list[float]], copies: int) -> None:
    swap = str.maketrans(",.", ".,")
    lines = ["Köln;" + "".join(f"{value:,} €;".translate(swap) for value in row) + "\r\n" for row in block]
    body = "".join(lines) + ";" * 9 + "\r\nBonn;" + "k.A.;" * 8 + "\r\n"
    path.write_bytes(f"Umsätze\r\n\r\nOrt;{';'.join(NAMES)};\r\n{body * copies}".encode("cp1252"))


def unicode_text(path: Path, block: list[list[float]], copies: int) -> None:
    body = "".join("\t".join(f'"${value:,}"' for value in row) + "\r\n" for row in block)
    path.write_bytes(gzip.compress(("\t".join(NAMES) + "\r\n" + body * copies).encode("utf-16"), 1))


def uneven(path: Path, block: list[list[float]], copies: int) -> None:
    body = "".join(", ".join(map(str, row)) + "," * (at % 2) + "\n" for at, row in enumerate(block))
    path.write_text(",".join(NAMES) + "\n" + body * copies)


def mixed_json(path: Path, block: list[list[float]], copies: int) -> None:
    def line(row: list[float], quote: str) -> str:
        return (
            "{" + ",".join(f'"{name}":{quote}{x}{quote}' for name, x in zip(NAMES, row, strict=True)) + "}\n"
        )

    path.write_text("".join(line(row, '"' * (at % 50 == 0)) for at, row in enumerate(block)) * copies)


def workbook(path: Path, block: list[list[float]], copies: int) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (["Sales"], [], NAMES, *[*block, ["n/a"] * 8] * copies):
        sheet.append(row)
    book.save(path)


# With the share of the rows that each gets: a sheet holds a million at most, and is slow to write.
MESSY = {
    "cp1252, semicolons, `1.234,5 €`, a title, empty rows, gaps": (european, 1),
    "gzip, UTF-16, tabs, quoted `$1,234.5`": (unicode_text, 1),
    "a trailing separator on every other line": (uneven, 1),
    "JSON Lines, some numbers as text": (mixed_json, 0.5),
    "xlsx with a title and gaps": (workbook, 0.2),
}


def messy_files(folder: Path, rows: int) -> None:
    block = np.random.default_rng(0).normal(0, 5000, size=(BLOCK_ROWS, len(NAMES))).round(2)
    print(
        f"\n| file of {len(NAMES)} numeric columns | rows | CPU time, memory | ten times the rows | growth |"
    )
    print("|---|---|---|---|---|")
    for title, (write, share) in MESSY.items():
        copies, costs = max(round(rows * share / BLOCK_ROWS), 1), []
        for size in (copies, 10 * copies):
            write(path := folder / write.__name__, block.tolist(), size)
            costs.append(cost(by_qlof, path, block, size))
        small, large = costs
        print(
            f"| {title} | {copies * BLOCK_ROWS:,} | {shown(small)} "
            f"| {shown(large)} | {large.cpu_seconds / small.cpu_seconds:.1f} x time, "
            f"{large.megabytes / small.megabytes:.1f} x memory |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--clean-rows", type=int, default=5_000_000, help="0 to leave these out")
    parser.add_argument("--messy-rows", type=int, default=100_000, help="0 to leave these out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="qlof-") as folder:
        if options.clean_rows:
            clean_files(Path(folder), options.clean_rows)
        if options.messy_rows:
            messy_files(Path(folder), options.messy_rows)


if __name__ == "__main__":
    main()

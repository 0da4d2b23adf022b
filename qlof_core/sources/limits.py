"""How large a table may be. The limits lie well above real use, and turn a runaway read into a refusal."""

import pyarrow as pa
import pyarrow.compute as pc

from qlof_core.base.machine import memory_bytes, readable_bytes
from qlof_core.base.wording import quoted
from qlof_core.sources.refusal import TOO_LARGE, Refusal

MOST_COLUMNS = 50_000
CELL_BYTES = 4_000_000
LINE_BYTES = 8_000_000
UNPACKED_BYTES = 16_000_000_000
# A compressed file may always unpack to this size, and beyond it to so many times its own.
FREELY_UNPACKED_BYTES = 256_000_000
UNPACKING_RATIO = 200
# Of the rectangle that a sheet's cells, or the keys of JSON records, span.
SPANNED_CELLS = 100_000_000


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise Refusal(
            f"has more than the limit of {MOST_COLUMNS:,} columns. "
            "Give a table with one row for each thing to score, and fewer columns."
        )


def check_cells(name: str, column: pa.ChunkedArray) -> None:
    if column.nbytes > CELL_BYTES and (pc.max(pc.binary_length(column)).as_py() or 0) > CELL_BYTES:
        raise oversized_cell(f"in column {quoted(name)}")


def oversized_cell(where: str) -> Refusal:
    return Refusal(
        f"has a cell {where} that is over the limit of {readable_bytes(CELL_BYTES)}. "
        "Shorten it, or close its quote if that was left open."
    )


def check_unpacked(size: int, packed: int) -> None:
    limit = min(UNPACKED_BYTES, max(FREELY_UNPACKED_BYTES, UNPACKING_RATIO * packed))
    if size > limit:
        raise Refusal(
            f"unpacks to more than {readable_bytes(limit)}, the limit for a compressed file of "
            f"{readable_bytes(packed)}. If it is a real table, give it as a plain CSV file."
        )


def check_size(size: float) -> None:
    """Refuse a table whose cells would take `size` bytes. Its numbers take as much again."""
    if size > UNPACKED_BYTES:
        raise Refusal(
            f"unpacks to {readable_bytes(size)}, over the limit of {readable_bytes(UNPACKED_BYTES)}. "
            + TOO_LARGE
        )
    if size > FREELY_UNPACKED_BYTES and 2 * size > (available := memory_bytes()):
        raise Refusal(
            f"would need about {readable_bytes(2 * size)} of memory, and this run is limited to "
            f"{readable_bytes(available)}. " + TOO_LARGE
        )


def check_span(rows: int, columns: int, fix: str) -> None:
    if rows * columns > SPANNED_CELLS:
        raise Refusal(
            f"spans {rows:,} rows and {columns:,} columns, over the limit of {SPANNED_CELLS:,} cells. " + fix
        )

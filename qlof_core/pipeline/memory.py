"""How much memory a run's comparisons need together."""

from collections.abc import Sequence

from qlof_core.base.advice import advice
from qlof_core.base.machine import require_memory
from qlof_core.model.sparse import COPIES_OF_VALUES, bytes_of
from qlof_core.model.tables import BYTES_PER_ENTRY, PEAK_BYTES_PER_ENTRY
from qlof_core.pipeline.work import Comparison

# For each row: its density and factor, and with a search also that stage's columns and the results.
_BYTES_PER_ROW, _BYTES_PER_SEARCHED_ROW = 20, 150
# Of the values, for the flagged rows' cells and for the map.
_COPIES_IN_A_REPORT = 2
_TOO_LARGE = advice("Give a smaller {k}, or {sample} to compare with fewer rows.")


def check_memory(comparisons: Sequence[Comparison], with_report: bool = False) -> None:
    """Refuse at once what would not fit. All tables are kept, but one search at a time needs room to work."""
    kept = working = 0
    copies = COPIES_OF_VALUES + with_report * _COPIES_IN_A_REPORT
    for each in comparisons:
        if each.wider:
            kept += len(each.points) * _BYTES_PER_ROW
            continue
        entries = len(each.points) * min(each.settings.k, len(each.reference))
        kept += entries * BYTES_PER_ENTRY + len(each.points) * _BYTES_PER_SEARCHED_ROW
        values = copies * bytes_of(each.reference.values)
        working = max(working, entries * (PEAK_BYTES_PER_ENTRY - BYTES_PER_ENTRY) + values)
    rows = sum({id(each.points): len(each.points) for each in comparisons}.values())
    k = max((each.settings.k for each in comparisons), default=0)
    require_memory(kept + working, f"Keeping k={k:,} neighbors for each of {rows:,} rows", _TOO_LARGE)

"""`qlof export`: one stage's circuit for a table, as OpenQASM 3, with comments on how to read it."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from qlof_core.base.advice import advice
from qlof_core.base.arrays import Floats, Mask, row_sums
from qlof_core.base.errors import InputError
from qlof_core.circuits.block import Block, Composite, Step, Wires
from qlof_core.circuits.cost import bits_for
from qlof_core.circuits.distance import distance_preparation
from qlof_core.circuits.estimation import estimation
from qlof_core.circuits.loading import Sine
from qlof_core.circuits.qram import ReachTables, in_slots, stored_densities
from qlof_core.circuits.ratio import ArithmeticRatio, TableRatio
from qlof_core.circuits.reach import AllMeanReaches
from qlof_core.circuits.search import MarkHigh, MarkNear, Pairs, Trial
from qlof_core.estimates.qasm import program
from qlof_core.estimates.shallow_program import POWERS, shallow_program
from qlof_core.model.tables import Densities, Entries, Neighborhoods, Points
from qlof_core.settings import Settings, Stage
from qlof_core.settings.scoring import DEFAULT_THRESHOLD

# Few, so that the program can be simulated gate by gate.
DEFAULT_BITS = 4
_MOST_ENTRIES = 2**16
_ROW_ORDER = "Rows are the table's distinct rows after scaling, sorted by their cells and numbered from 0."
_CODE = "code = (folded + 1) // 2"


def export_qasm(
    stage: Stage,
    settings: Settings,
    points: Points,
    neighborhoods: Neighborhoods | None,
    densities: Densities | None,
    row: int,
    power: int | None = None,
) -> str:
    """`row` is a place among the distinct rows. A stage needs the tables of the stages before it.

    A shallow program holds every Grover power, or else only the given `power`.
    """
    if len(points) == 1:
        raise InputError("All rows are equal, so no stage runs a circuit. Give a table with different rows.")
    coherent, powers = settings.circuits == "coherent", POWERS if power is None else [power]
    if coherent and power is not None:
        raise InputError(advice("{power} belongs to shallow circuits. Leave out either it or {circuits}."))
    if stage == "neighborhood":
        values = points.values
        return _neighbor_search(values, row, settings) if coherent else _shallow_distance(values, row, powers)
    if neighborhoods is None:
        raise ValueError(f"the {stage} stage needs the neighborhoods")
    entries, k_distance = neighborhoods.entries(points.weights), neighborhoods.k_distance
    if stage == "density":
        if coherent:
            return _all_mean_reaches(entries, k_distance)
        reach = np.maximum(entries.distances, k_distance[entries.neighbors])
        return _shallow_mean(entries, reach, k_distance > 0, row, "mean reachability distance", powers)
    if densities is None:
        raise ValueError("the factor stage needs the densities")
    lrd = densities.lrd
    wanted = ~densities.in_pile & ~row_sums(np.isinf(lrd)[entries.neighbors], entries.offsets)
    with np.errstate(invalid="ignore"):
        ratios = lrd[entries.neighbors] / np.repeat(lrd, np.diff(entries.offsets))
    if coherent:
        return _anomaly_search(entries, lrd, ratios, wanted, settings)
    return _shallow_mean(entries, ratios, wanted, row, "score", powers)


def _shallow_distance(values: Floats, row: int, powers: Sequence[int]) -> str:
    _require_size(values.shape[1])
    other, reach = (row + 1) % len(values), float(np.ptp(values, axis=0).max())
    what = f"squared distance from row {row} to row {other}"
    return shallow_program((values[row] - values[other]) / reach, reach**2, what, powers, [_ROW_ORDER])


def _shallow_mean(
    entries: Entries, values: Floats, wanted: Mask, row: int, what: str, powers: Sequence[int]
) -> str:
    if not wanted[row]:
        raise InputError(
            f"This row's {what} "
            + advice("comes from the {duplicates} rule, not a circuit. Give another {row}.")
        )
    own = slice(entries.offsets[row], entries.offsets[row + 1])
    terms = values[own] * entries.multiplicity[own] / entries.multiplicity[own].sum()
    _require_size(len(terms))
    unit = float(terms.max())
    return shallow_program(np.sqrt(terms / unit), unit, f"{what} of row {row}", powers, [_ROW_ORDER])


class _WithSine(Composite):
    """A trial, and then the sine gate on its estimate."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.pairs = trial, trial.mark.pairs
        self.registers = {"state": trial.registers["state"], "sine": self.pairs.bits}

    def plan(self, wires: Wires) -> Iterable[Step]:
        yield self.trial.on([], wires.state)
        yield Sine(self.pairs.bits, len(wires.sine)).on(self.pairs.folded, wires.sine)


def _neighbor_search(values: Floats, row: int, settings: Settings) -> str:
    bits, reach = settings.precision or DEFAULT_BITS, float(np.ptp(values, axis=0).max())
    _require_size(values.size, 2**bits)
    pairs = _pairs(distance_preparation(settings.oracles, values, values[row], reach, bits), settings)
    threshold = 2**bits // 8
    block = _WithSine(Trial(MarkNear(pairs, threshold, len(values), [row]), rounds=1))
    scale = math.sqrt(2 ** bits_for(values.shape[1])) * reach
    comments = [
        f"Steps 1.1 to 1.7 with {settings.oracles} oracles: one Grover round over amplitude estimation.",
        f"It marks the rows other than {row} with a code of at most {threshold}, where {_CODE}.",
        f"The distance from row {row} is about {scale!r} * sin(pi * code / {2**bits}).",
        f"The sine gate writes that sine as sine / {2**bits - 1}.",
        _ROW_ORDER,
    ]
    return program(block, comments, row=pairs.row, folded=pairs.folded, sine=block.wires.sine)


def _all_mean_reaches(entries: Entries, k_distance: Floats) -> str:
    _require_size(len(k_distance) * int(np.diff(entries.offsets).max()))
    _require_any(k_distance > 0)
    qram, unit = ReachTables(entries, k_distance).qram(np.arange(len(k_distance)))
    block = AllMeanReaches(qram)
    comments = [
        "Steps 2.1 to 2.5 on all rows in superposition.",
        f"A row's mean reachability distance, which is 1 / lrd, is about {unit!r} * mean.",
        f"{_ROW_ORDER} Ignore a row from {len(k_distance)} on.",
    ]
    return program(block, comments, row=block.wires.index, mean=block.wires.mean)


def _anomaly_search(entries: Entries, lrd: Floats, ratios: Floats, wanted: Mask, settings: Settings) -> str:
    bits, threshold = settings.precision or DEFAULT_BITS, settings.score_threshold or DEFAULT_THRESHOLD
    _require_size(
        len(lrd) * int(np.diff(entries.offsets).max()), 2**bits * (settings.oracles == "arithmetic")
    )
    _require_any(wanted)
    ratios = np.where(wanted[:, None], in_slots(ratios, entries.offsets), 1.0)
    bounds = ratios.max(axis=1)
    preparation: Block
    if settings.oracles == "table":
        preparation = TableRatio(in_slots(entries.multiplicity, entries.offsets), ratios / bounds[:, None])
    else:
        preparation = ArithmeticRatio(stored_densities(entries, lrd, wanted), bits)
    pairs = _pairs(preparation, settings)
    least_codes = np.ceil(np.arcsin(np.sqrt(np.minimum(threshold / bounds, 1))) / np.pi * 2**bits)
    thresholds = np.where(wanted & (bounds >= threshold), least_codes, 2**bits).astype(np.int64)
    comments = [
        f"Steps 2.6 to 3.4 with {settings.oracles} oracles: one Grover round over amplitude estimation.",
        f"It marks the rows with an estimated score of at least {threshold!r}.",
        f"A row's score is about E * sin^2(pi * code / {2**bits}), where {_CODE}.",
        _ROW_ORDER,
        *(f"E of row {row}: {bounds[row].item()!r}" for row in np.flatnonzero(wanted)),
    ]
    return program(Trial(MarkHigh(pairs, thresholds), rounds=1), comments, row=pairs.row, folded=pairs.folded)


def _pairs(preparation: Block, settings: Settings) -> Pairs:
    return Pairs(estimation(preparation, settings.precision or DEFAULT_BITS), settings.repeats or 1)


def _require_any(wanted: Mask) -> None:
    if not wanted.any():
        raise InputError(
            advice(
                "The {duplicates} rule settles every row, so this stage runs no circuit. Give a larger {k}."
            )
        )


def _require_size(cells: int, words: int = 0) -> None:
    """The program spells out each table that the circuit reads."""
    for entries, fix in (
        (cells, "fewer rows or columns, or a smaller {k}"),
        (words, "a smaller {precision}"),
    ):
        if entries > _MOST_ENTRIES:
            raise InputError(
                f"The circuit would hold a table of {entries:,} entries, and an export holds at most "
                f"{_MOST_ENTRIES:,}. " + advice(f"Give {fix}.")
            )

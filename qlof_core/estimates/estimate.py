"""`qlof estimate`: the algorithm at this size, its rivals, and the circuits of each chosen backend."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from qlof_core.backends.registry import make_backend
from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.base.progress import Progress
from qlof_core.estimates import break_even, physical, rivals
from qlof_core.estimates.algorithm import METHODS, Method, readout, stage_cost
from qlof_core.estimates.prices import EXTRA_ANGLE_BITS, Part, total
from qlof_core.estimates.profile import ASSUMED_ANOMALIES, Profile, Work, assumed, sampled
from qlof_core.model.backend import StageRun
from qlof_core.settings import STAGES, Settings


def estimate(works: Sequence[Work], settings: Settings, run: StageRun) -> dict[str, Any]:
    """All costs as JSON values. No circuit runs; a device is asked only for its properties."""
    table = _table(works, settings)
    names = dict.fromkeys(settings.backend_of(stage) for stage in STAGES)
    backends = [
        _on_backend(name, works, table["streamed_rows"], settings, run)
        for name in names
        if settings.kind_of(name) == settings.circuits
    ]
    profiles = _profiles(works, settings)
    searches = [profile for profile in profiles if "neighborhood" in profile.size.stages]
    if any(profile.is_too_coarse and profile.search.searched for profile in searches):
        run.usage.warn(
            f"A precision of {settings.precision} bits is too coarse for this table, so these are the costs "
            + advice("of unreliable scores. Give a larger {precision}, or none.")
        )

    stages = {method: _stages(profiles, method) for method in METHODS}
    totals = {method: total(stages[method].values()) for method in METHODS}
    by_estimation = break_even.break_even(table["columns"], settings, "estimation")
    # Arithmetic has no phase bits in step 1, so no precision can make its search useless.
    by_arithmetic = break_even.break_even(
        table["columns"], settings.model_copy(update={"precision": None}), "arithmetic"
    )
    streamed = [profile for profile, work in zip(profiles, works, strict=True) if work.is_streamed]
    return {
        "table": table | {"sampled_rows": _sampled_rows(works, profiles)},
        "algorithm": _precision(searches)
        | {
            "distance_estimations": round(sum(each.queries * each.search.estimations for each in searches)),
            "stages": {stage: asdict(part) for stage, part in stages["estimation"].items()},
            "total": asdict(totals["estimation"]),
            "readout": asdict(total(map(readout, profiles))),
            "queries_per_streamed_row": _queries_per_row(streamed, table["streamed_rows"]),
            "physical": physical.physical_costs(totals["estimation"]),
        },
        "arithmetic": {
            "word_bits": max(profile.word_bits for profile in searches),
            "stages": {stage: asdict(part) for stage, part in stages["arithmetic"].items()},
            "total": asdict(totals["arithmetic"]),
            "physical": physical.physical_costs(totals["arithmetic"]),
            "break_even_rows": by_arithmetic.all_pairs,
            "tree_break_even_rows": by_arithmetic.tree,
            "estimation_wins_from_columns": break_even.columns_for_estimation(table["rows"], settings),
        },
        "classical_multiply_adds": sum(rivals.all_pairs(profile.size) for profile in searches),
        "tree": _tree(searches),
        "break_even_rows": by_estimation.all_pairs,
        "tree_break_even_rows": by_estimation.tree,
        "too_coarse_to_break_even": by_estimation.is_too_coarse,
        "assumptions": _assumptions(settings, has_rows=works[0].problem is not None),
        "backends": backends,
    }


def _table(works: Sequence[Work], settings: Settings) -> dict[str, Any]:
    """Each group has one comparison with a search and a factor stage, and so has each streamed chunk."""
    main = [work for work in works if work.size.stages == STAGES]
    return {
        "rows": sum(work.size.rows for work in main if not work.is_streamed),
        "columns": max(work.size.columns for work in main),
        "k": settings.k,
        "comparisons": sum(not work.is_streamed for work in works),
        "streamed_rows": sum(work.size.new_rows or 0 for work in main if work.is_streamed),
    }


def _profiles(works: Sequence[Work], settings: Settings) -> list[Profile]:
    profiles, progress = [], Progress("sampling the table")
    # The chunks of a long table share their problem.
    known: dict[int, Profile] = {}
    for size, problem, _ in works:
        if problem is None:
            profiles.append(assumed(size, settings))
            continue
        if id(problem) not in known:
            known[id(problem)] = sampled(size, problem, settings)
        profiles.append(replace(known[id(problem)], size=size))
        progress.report(len(profiles) / len(works))
    return profiles


def _sampled_rows(works: Sequence[Work], profiles: list[Profile]) -> int:
    pairs = zip(works, profiles, strict=True)
    return sum(
        each.search.sampled for work, each in pairs if work.size.stages == STAGES and not work.is_streamed
    )


def _stages(profiles: list[Profile], method: Method) -> dict[str, Part]:
    """A table of one distinct row needs no circuit."""
    if all(profile.size.rows == 1 for profile in profiles):
        return {}
    return {stage: total(stage_cost(profile, stage, method) for profile in profiles) for stage in STAGES}


def _precision(searches: list[Profile]) -> dict[str, int]:
    """The finest reading's phase bits, and those with which the largest search runs most."""
    largest = max(searches, key=lambda profile: profile.size.rows)
    searched, plan = largest.search.searched, largest.plan
    return {
        "precision": max((bits for each in searches for bits in each.search.read), default=plan.bits),
        "search_precision": max(searched, key=searched.__getitem__, default=plan.bits),
        "repeats": plan.repeats,
    }


def _queries_per_row(streamed: list[Profile], rows: int) -> int | None:
    if not rows:
        return None
    return total([*_stages(streamed, "estimation").values(), *map(readout, streamed)]).queries // rows


def _tree(searches: list[Profile]) -> dict[str, Any]:
    distances = multiply_adds = 0.0
    is_counted = True
    for profile in searches:
        shape = profile.size.rows, profile.size.columns, profile.size.k
        if (each := profile.tree_distances or rivals.counted_in_cube(*shape)) is None:
            each, is_counted = rivals.bound_in_cube(*shape), False
        distances += each * profile.queries
        multiply_adds += rivals.by_tree(profile.size, each)
    per_row = distances / sum(profile.queries for profile in searches)
    return {"distances_per_row": round(per_row), "multiply_adds": round(multiply_adds), "counted": is_counted}


def _on_backend(
    name: str, works: Sequence[Work], streamed_rows: int, settings: Settings, run: StageRun
) -> dict[str, Any]:
    backend: Any = make_backend(name, settings)
    # A missing device or credential is an error. Work beyond the backend's reach is an answer.
    backend.runner.limits(run)

    def costs(chosen: Sequence[Work]) -> dict[str, Any]:
        own = [
            replace(size, stages=tuple(stage for stage in size.stages if settings.backend_of(stage) == name))
            for size, *_ in chosen
        ]
        return backend.estimate([size for size in own if size.stages], run)

    answer: dict[str, Any] = {"backend": name, "kind": settings.circuits}
    try:
        answer |= costs(works)
    except InputError as refusal:
        return answer | {"refusal": str(refusal)}
    if streamed_rows:
        streamed = costs([work for work in works if work.is_streamed])["total"]
        answer["per_streamed_row"] = {
            key: streamed[key] and streamed[key] / streamed_rows
            for key in ("circuits", "shots", "dollars", "device_seconds")
        }
    return answer


def _assumptions(settings: Settings, has_rows: bool) -> list[str]:
    cube = f"rows fill a cube evenly, with no ties and at most {ASSUMED_ANOMALIES} anomalies"
    return [
        "The bits, ties and anomalies come from a classical sample of the table's distances and scores."
        if has_rows
        else f"Only the shape is known, so it is assumed that {cube}. Ties can cost far more.",
        f"Other sizes and widths are priced as if {cube}. Such rows are the hardest for a tree.",
        "Phase bits stay as given at every size."
        if settings.precision
        else "Each row's C is narrowed to its measured threshold, as in a scan.",
        "Qubits and gates are logical ones, with arithmetic oracles, unless they are called physical.",
        f"Physical ones are for {physical.MACHINE}.",
        f"A rotation costs {EXTRA_ANGLE_BITS - 1} Toffolis more than the phase bits. Other gates are free.",
        "A look-up costs a Toffoli per address bit in an ideal QRAM, whose memory is free. In one of gates "
        "it costs two per entry, and by select-swap about 6 sqrt(entries x bits).",
        "A classical distance costs one multiply-add per column.",
        f"By time: {break_even.TOFFOLIS_PER_SECOND:.0e} Toffolis and "
        f"{break_even.MULTIPLY_ADDS_PER_SECOND:.0e} multiply-adds a second, on one processor of each kind.",
    ]

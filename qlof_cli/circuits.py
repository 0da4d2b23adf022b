"""`qlof estimate` and `qlof export`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from qlof_cli.console import show
from qlof_cli.setting_flags import settings_of
from qlof_core.base.errors import InputError
from qlof_core.base.progress import log
from qlof_core.model.backend import StageRun
from qlof_core.pipeline.scan import Scan, ScanRequest
from qlof_core.pipeline.steps import read
from qlof_core.pipeline.streaming.sampled_scan import SampledScan
from qlof_core.store.files import LocalFiles
from qlof_core.store.formats import to_json


def estimate(options: Namespace) -> None:
    from qlof_core.estimates import estimate as resources
    from qlof_core.estimates.text import render
    from qlof_core.pipeline import workloads

    settings, run = settings_of(options), StageRun()
    if options.shape:
        works, settings = workloads.of_shape(options.shape[0], options.shape[1], settings)
    else:
        works, settings = workloads.of_table(options.input, settings)
    costs = resources.estimate(works, settings, run)
    for message in run.usage.warnings:
        log.warning("%s", message)
    show(to_json(costs) if options.json else render(costs))


def export(options: Namespace) -> None:
    from qlof_core.estimates.export import export_qasm

    settings = settings_of(options)
    scan = read(ScanRequest(options.input, None, settings, stage=options.stage))
    part, point = _locate(scan, options.row)
    plan, stored = scan.plans[part], scan.stored()
    comparison = plan.by_k[plan.settings.k]
    earlier = [scan.runner.table(comparison, stage, stored) for stage in scan.stages[:-1]]
    neighborhoods, densities, *_ = [*earlier, None, None]
    text = export_qasm(
        options.stage, plan.settings, comparison.points, neighborhoods, densities, point, options.power
    )
    if options.out:
        LocalFiles(Path(options.out).parent).write(Path(options.out).name, text.encode())
    else:
        show(text)


def _locate(scan: Scan, row: int | None) -> tuple[int, int]:
    """The number of the part that holds a row of the input, and the row's place among that part's points."""
    numbers, among = scan.dataset.table.kept, "scored rows"
    if isinstance(scan, SampledScan):
        numbers, among = scan.numbers[numbers], "rows of the sample"
    wanted = numbers[0] if row is None else row
    for number, part in enumerate(scan.dataset.parts):
        if len(found := np.flatnonzero(numbers[part.rows] == wanted)):
            return number, int(part.place[found[0]])
    nearest = numbers[np.abs(numbers - float(wanted)).argmin()]
    raise InputError(
        f"Row {row} is not among the {among}. "
        f"Give a --row from {numbers[0]} to {numbers[-1]}, such as {nearest}."
    )

"""`qlof estimate` and `qlof export`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from qlof_cli.console import show
from qlof_cli.setting_flags import settings_of
from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError
from qlof_core.base.progress import log
from qlof_core.model.backend import StageRun, Workload
from qlof_core.pipeline.datasets import read_dataset
from qlof_core.pipeline.scan import ScanRequest, read
from qlof_core.settings import STAGES
from qlof_core.store.files import LocalFiles
from qlof_core.store.formats import to_json


def estimate(options: Namespace) -> None:
    from qlof_core.estimates import estimate as resources
    from qlof_core.estimates.text import render

    settings = settings_of(options)
    if options.shape:
        rows, columns = options.shape
        all_rows = rows
    else:
        dataset = read_dataset(options.input, settings)
        for message in dataset.warnings:
            log.warning("%s", message)
        (rows, columns), all_rows = dataset.points.values.shape, int(dataset.points.weights.sum())
    if settings.k >= all_rows:
        raise InputError(
            f"k={settings.k} needs at least {settings.k + 1:,} rows, not {all_rows:,}. "
            + advice("Give a smaller {k}.")
        )
    run = StageRun()
    costs = resources.estimate(Workload(rows, columns, settings.k, STAGES), settings, run)
    for message in run.usage.warnings:
        log.warning("%s", message)
    show(to_json(costs) if options.json else render(costs))


def export(options: Namespace) -> None:
    from qlof_core.estimates.export import export_qasm

    settings = settings_of(options)
    scan = read(ScanRequest(options.input, None, settings, stage=options.stage))
    neighborhoods, densities, *_ = [*scan.upstream_tables(), None, None]
    dataset = scan.dataset
    kept = dataset.table.kept
    place = np.flatnonzero(kept == (kept[0] if options.row is None else options.row))
    if len(place) == 0:
        raise InputError(
            f"Row {options.row} is not among the scored rows. Give a --row from {kept[0]} to {kept[-1]}."
        )
    text = export_qasm(
        options.stage, settings, dataset.points, neighborhoods, densities, int(dataset.place[place[0]])
    )
    if options.out:
        LocalFiles(Path(options.out).parent).write(Path(options.out).name, text.encode())
    else:
        show(text)

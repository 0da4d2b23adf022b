"""What packed scans cost on devices, how near they come to exact LOF, and how they stand up to faults.

    python benchmarks/devices.py wine [--seeds 3] [--backend ibm:fake_fez] [--even-shots]
    python benchmarks/devices.py braket PROPERTIES.json ...
    python benchmarks/devices.py faults [--seeds 10]

`wine` quotes and simulates the 178 wines, min-max scaled, at k=10. With `--even-shots` the survey keeps the
shots that it otherwise gives to the closer looks.
`braket` takes the `deviceCapabilities` of real Braket devices as files. It quotes 24 rows x 4 columns at k=4
on each, packed and not, and runs the packed scan on the tests' loopback stand-in, which has no noise.
`faults` drives scans of five rows on both stand-ins through lost replies, late listings, conflicts, full
quotas, failed jobs, new calibrations and kills. It fails if a budget is passed or a paid result is lost.
"""

import argparse
import json
import os
import sys
import tempfile
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from noise import COLUMNS, ROWS, K, compare, planted_table
from pytest import MonkeyPatch

from qlof_core.backends.shallow import plan
from qlof_core.backends.shallow.backend import ShallowBackend
from qlof_core.devices.remote.budget import LIMITS
from qlof_core.model.backend import StageRun, Workload
from qlof_core.pipeline.in_memory import score_values
from qlof_core.settings import STAGES, Settings

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))
ENDINGS = {"killed": "killed", "may have reached": "unknown fate", "over the budget": "budget used up"}


def quote(settings, rows, columns):
    backend = ShallowBackend(settings.backend, settings)
    return backend.estimate([Workload(rows, columns, settings.k, STAGES)], StageRun())["total"]


@contextmanager
def serving(stand_in):
    """The running stand-in, and a folder for a store."""
    with tempfile.TemporaryDirectory() as folder, MonkeyPatch.context() as patch:
        patch.setenv("AWS_CONFIG_FILE", os.devnull)
        patch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
        for service in stand_in.serving(patch, Path(folder)):
            yield service, Path(folder, "store")


def wine(options):
    if options.even_shots:
        plan._SURVEY_EFFORT = 1
    rows = np.loadtxt(ROOT / "data/wine.csv", delimiter=",", skiprows=1, usecols=range(13))
    rows = (rows - rows.min(axis=0)) / np.ptp(rows, axis=0)
    for unpacked in (True, False):
        total = quote(Settings(backend=options.backend, k=10, unpacked=unpacked), *rows.shape)
        print(f"unpacked={unpacked}: {total['device_seconds']:,.0f} s, {total['shots']:,} shots")
    print("| seed | rank correlation | within 1 and 2 standard errors | intervals that hold | CPU seconds |")
    print("|---" * 5 + "|")
    for seed in range(options.seeds):
        run = compare(rows, Settings(backend=options.backend, k=10, seed=seed))
        print(
            f"| {seed} | {run['correlation']:.3f} | {run['within 1']:.0%}, {run['within 2']:.0%} "
            f"| {run['held']:.0%} | {run['seconds']:.0f} |",
            flush=True,
        )


def braket(options):
    from tests.devices.stand_ins.amazon_braket import BraketStandIn

    print("| device | lines | unpacked quote | packed quote | spent | rank correlation |")
    print("|---" * 6 + "|")
    for path in options.properties:
        with serving(BraketStandIn()) as (service, store):
            arn = f"arn:aws:braket:us-east-1::device/qpu/loopback/{path.stem}"
            service.devices[arn] = json.loads(path.read_text())
            common = {"backend": f"braket:{arn}", "k": K, "store": str(store)}
            alone, packed = (
                quote(Settings(**common, unpacked=flag), ROWS, COLUMNS) for flag in (True, False)
            )
            run = compare(planted_table(0), Settings(**common, max_cost=packed["dollars"]))
            print(
                f"| {path.stem} | {packed['qubits'] // alone['qubits']} | ${alone['dollars']:,.2f} "
                f"| ${packed['dollars']:,.2f} | ${service.dollars:,.2f} | {run['correlation']:.3f} |",
                flush=True,
            )


def faults(options):
    from tests.devices.stand_ins.amazon_braket import BraketStandIn
    from tests.devices.stand_ins.ibm_quantum import IbmStandIn

    for stand_in in (IbmStandIn, BraketStandIn):
        endings = Counter()
        for seed in range(options.seeds):
            with serving(stand_in()) as (service, store):
                for ending in faulty_scan(service, store, np.random.default_rng(seed)):
                    endings[next((ENDINGS[words] for words in ENDINGS if words in ending), "other")] += 1
        print(f"{stand_in.name}: {options.seeds} scans kept budgets and results. Runs cut short: {endings}")


def faulty_scan(service, store, rng):
    """Its budget is exactly the quote for the best calibration, and one run after another meets faults."""
    from tests.devices.mishaps import drive

    rows = np.array([[0.0], [1], [3], [7], [20]])
    common = {"backend": service.backend, "k": 2, "shots": 128, "store": str(store)}
    service.recalibrate(0.005)
    total = quote(Settings(**common), *rows.shape)
    budget = {name: total[unit] for name, unit in LIMITS.items() if total[unit] is not None}

    def work(**settings):
        return score_values(rows, Settings(**common, **settings))[0]

    scores, endings = drive(service, store, work, budget, rng, faulty_runs=6)
    assert scores.factors.lof.argmax() == scores.place[-1]
    return endings


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    wines = commands.add_parser("wine")
    wines.add_argument("--seeds", type=int, default=3)
    wines.add_argument("--backend", default="ibm:fake_fez")
    wines.add_argument("--even-shots", action="store_true")
    wines.set_defaults(run=wine)
    devices = commands.add_parser("braket")
    devices.add_argument("properties", nargs="+", type=Path)
    devices.set_defaults(run=braket)
    faulty = commands.add_parser("faults")
    faulty.add_argument("--seeds", type=int, default=10)
    faulty.set_defaults(run=faults)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()

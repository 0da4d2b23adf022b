"""What packed scans cost on devices, and how near they come to exact LOF.

    python benchmarks/devices.py wine [--seeds 3] [--backend ibm:fake_fez]
    python benchmarks/devices.py braket PROPERTIES.json ...

`wine` quotes and simulates the 178 wines, min-max scaled, at k=10.
`braket` takes the `deviceCapabilities` of real Braket devices as files. It quotes 24 rows x 4 columns at k=4
on each, packed and not, and runs the packed scan on the tests' loopback stand-in, which has no noise.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from noise import COLUMNS, ROWS, K, compare, planted_table

from qlof_core.backends.shallow.backend import ShallowBackend
from qlof_core.model.backend import StageRun, Workload
from qlof_core.settings import STAGES, Settings

ROOT = Path(__file__).resolve().parent.parent


def quote(settings, rows, columns):
    backend = ShallowBackend(settings.backend, settings)
    return backend.estimate([Workload(rows, columns, settings.k, STAGES)], StageRun())["total"]


def wine(options):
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
    sys.path.insert(0, str(ROOT))
    from pytest import MonkeyPatch

    from tests.devices.stand_ins.amazon_braket import BraketStandIn

    os.environ.update(AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull)
    print("| device | lines | unpacked quote | packed quote | spent | rank correlation | seconds |")
    print("|---" * 7 + "|")
    for path in options.properties:
        with tempfile.TemporaryDirectory() as folder, MonkeyPatch.context() as patch:
            for service in BraketStandIn().serving(patch, Path(folder)):
                arn = f"arn:aws:braket:us-east-1::device/qpu/loopback/{path.stem}"
                service.devices[arn], started = json.loads(path.read_text()), time.perf_counter()
                common = {"backend": f"braket:{arn}", "k": K, "store": f"{folder}/store"}
                alone, packed = (
                    quote(Settings(**common, unpacked=flag), ROWS, COLUMNS) for flag in (True, False)
                )
                run = compare(planted_table(0), Settings(**common, max_cost=packed["dollars"]))
                print(
                    f"| {path.stem} | {packed['qubits'] // alone['qubits']} | ${alone['dollars']:,.2f} "
                    f"| ${packed['dollars']:,.2f} | ${service.dollars:,.2f} | {run['correlation']:.3f} "
                    f"| {time.perf_counter() - started:.0f} |",
                    flush=True,
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    wines = commands.add_parser("wine")
    wines.add_argument("--seeds", type=int, default=3)
    wines.add_argument("--backend", default="ibm:fake_fez")
    wines.set_defaults(run=wine)
    devices = commands.add_parser("braket")
    devices.add_argument("properties", nargs="+", type=Path)
    devices.set_defaults(run=braket)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Set up .venv from the pinned versions, where needed, and run something in it. Needs only Python and pip.

python run.py qlof scan data/wine.csv    the qlof command, or any other in .venv, such as prefect
python run.py --extra ibm install        add an extra: ibm, braket, dask, s3, duckdb, postgres or qdk
python run.py test [PYTEST ARGUMENTS]    the tests
python run.py lint                       ruff, mypy and import-linter
python run.py bench [ARGUMENTS]          the speed benchmark
python run.py pin                        write constraints.txt anew, after a change of dependencies
"""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
STAMP = VENV / "qlof-installed.json"
EXTRAS = ("ibm", "braket", "dask", "s3", "duckdb", "postgres", "qdk")
PACKAGES = ("qlof_cli", "flows", "tasks", "qlof_core")
GROUP_OF_COMMAND = {"test": "dev", "lint": "dev", "bench": "bench"}


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before any version is enforced)
        sys.exit("qlof needs Python 3.11 or newer. Run this file with a newer one.")
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--extra", action="append", default=[], choices=EXTRAS)
    parser.add_argument("command")
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    if options.command == "pin":
        pin()
        return

    group = GROUP_OF_COMMAND.get(options.command)
    install({*(EXTRAS if group == "dev" else options.extra)}, {group} if group else set())
    os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"
    if options.command in ("install", "test", "bench"):
        call(str(BIN / "python"), "-m", "qlof_core.precompile")
    if options.command == "lint":
        for check in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]):
            call(*check)
    elif options.command == "test":
        os.chdir(ROOT)
        become("pytest", *options.arguments)
    elif options.command == "bench":
        become("python", str(ROOT / "benchmarks" / "speed.py"), *options.arguments)
    elif options.command != "install":
        become(options.command, *options.arguments)


def install(extras: set[str], groups: set[str]) -> None:
    """Add to what earlier calls installed. Does nothing when that is enough and the pins are the same."""
    definition = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    installed = json.loads(STAMP.read_text()) if STAMP.exists() else {"extras": [], "groups": []}
    wanted = {
        "definition": hashlib.sha256(definition + bytes(ROOT)).hexdigest(),
        "extras": sorted({*extras, *installed["extras"]}),
        "groups": sorted({*groups, *installed["groups"]}),
    }
    if wanted == installed:
        return
    print("Installing qlof and what it needs in .venv", file=sys.stderr)
    project = f".[{','.join(wanted['extras'])}]" if wanted["extras"] else "."
    chosen = [word for group in wanted["groups"] for word in ("--group", group)]
    # uv applies the override in pyproject.toml that lets Braket and Prefect share an environment.
    options = ["--quiet", "--compile-bytecode", "--python", str(VENV), "--constraints", "constraints.txt"]
    call(uv(), "pip", "install", *options, "--editable", project, *chosen)
    call(str(BIN / "python"), "-m", "compileall", "-q", *PACKAGES)
    STAMP.write_text(json.dumps(wanted))


def pin() -> None:
    """uv.lock names the index that it was made from, so the pins that are shared are exported from it."""
    plain = ["--no-hashes", "--no-header", "--no-annotate", "--no-emit-project", "--quiet"]
    call(uv(), "export", "--all-extras", "--all-groups", *plain, "--output-file", "constraints.txt")


def uv() -> str:
    if shutil.which("python", path=BIN) is None:
        call(sys.executable, "-m", "venv", "--without-pip", str(VENV))
    if found := shutil.which("uv", path=BIN) or shutil.which("uv"):
        return found
    pip = [sys.executable, "-m", "pip", "--python", str(shutil.which("python", path=BIN))]
    call(*pip, "install", "--quiet", "--disable-pip-version-check", "uv>=0.8")
    return str(BIN / "uv")


def call(*command: str) -> None:
    if status := subprocess.call(command, cwd=ROOT):
        sys.exit(status)


def become(program: str, *arguments: str) -> None:
    if (path := shutil.which(program, path=BIN)) is None:
        sys.exit(f"There is no command '{program}' in .venv. See `python run.py --help`.")
    if os.name == "nt":
        sys.exit(subprocess.call([path, *arguments]))
    os.execv(path, [path, *arguments])


if __name__ == "__main__":
    main()

"""`qlof samples`."""

from argparse import Namespace
from pathlib import Path

from qlof_cli.console import show
from qlof_core.store.files import LocalFiles

# A wheel holds the samples in this package, and a checkout beside it.
_PLACES = (Path(__file__).parent / "data", Path(__file__).parents[1] / "data")


def samples(options: Namespace) -> None:
    source, target = next(filter(Path.is_dir, _PLACES)), LocalFiles(Path(options.folder))
    for path in [*sorted(source.glob("*.csv")), source / "README.md"]:
        is_new = target.create(path.name, path.read_bytes())
        show(
            f"{Path(options.folder, path.name)} {'is written' if is_new else 'exists, and is left as it is'}"
        )

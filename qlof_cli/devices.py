"""`qlof backends` and `qlof jobs`."""

from argparse import Namespace

from qlof_cli.console import show, show_table
from qlof_core.store.artifacts import Store
from qlof_core.store.formats import to_json
from qlof_core.store.location import store_location


def backends(options: Namespace) -> None:
    from qlof_core.backends.registry import list_backends

    show_table(list_backends())


def jobs(options: Namespace) -> None:
    from qlof_core.devices.jobs import cancel_jobs, list_jobs

    store = Store(store_location(options.store))
    store.check_format()
    if options.cancel is not None:
        show("\n".join(cancel_jobs(store.files, options.cancel or None)) or "No job is under way.")
    elif options.json:
        show(to_json(list_jobs(store.files)))
    else:
        show_table(list_jobs(store.files), when_empty=f"There are no device jobs in {store.location}.")

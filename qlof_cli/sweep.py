"""`qlof sweep`."""

from argparse import Namespace

from qlof_cli.console import show
from qlof_cli.setting_flags import settings_of
from qlof_core.base.wording import printable
from qlof_core.store.formats import to_json
from qlof_core.store.result_folder import check_out
from qlof_core.sweep import files
from qlof_core.sweep.request import SweepRequest
from qlof_core.sweep.run import run_sweep


def sweep(options: Namespace) -> None:
    request = SweepRequest(
        options.over, settings_of(options), options.input, options.values, options.generate, options.shape
    )
    check_out(options.out, names=files.FILES)
    result = run_sweep(request)
    files.write_files(result, options.out)
    if options.json:
        show(to_json(files.as_json(result)))
    else:
        show(f"{files.as_text(result)}\n\nThe table and the plots are in {printable(options.out)}")

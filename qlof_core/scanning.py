"""`qlof_core.scan`: a whole scan as one call, with no files and no Prefect."""

import html
import os
import warnings
from difflib import get_close_matches
from functools import cached_property, partial
from typing import Any

import pyarrow as pa

from qlof_core.analysis.record import RunRecord
from qlof_core.base.advice import Mention, Message, as_keyword, worded
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.wording import quoted
from qlof_core.pipeline.scan import ScanRequest
from qlof_core.pipeline.steps import conclude, read
from qlof_core.pipeline.stores import MemoryStore
from qlof_core.report.files import Results
from qlof_core.report.text import terminal_summary
from qlof_core.settings import Settings, make_settings
from qlof_core.store.result_folder import check_out, publish

__all__ = ["ScanResult", "scan"]

# These act through Prefect, an exit status or a database, and the call has none of them.
_FOR_COMMANDS_ONLY = ("dask", "credentials_block", "fail_on_anomaly", "out_table")


class ScanResult:
    """What `scan` found. Printed, it is the summary. As a notebook's output, it is the report."""

    def __init__(self, results: Results, record: RunRecord) -> None:
        self._results, self._record = results, record

    @cached_property
    def scores(self) -> pa.Table:
        """A line for each row of the input, in its order, with the columns of scores.parquet."""
        return pa.concat_tables(self._results.scores())

    @cached_property
    def anomalies(self) -> pa.Table:
        """The flagged rows, worst first, with the columns of anomalies.csv: reasons, and their cells."""
        return pa.concat_tables(self._results.anomalies(), promote_options="permissive")

    @cached_property
    def record(self) -> dict[str, Any]:
        """What run.json would hold: the settings, what was chosen, the warnings and each stage's cost."""
        return self._record.as_json()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result folder that the command would write."""
        check_out(out := os.fspath(folder))
        publish(out, self.record, partial(self._results.write, self._record))

    def __repr__(self) -> str:
        return terminal_summary(self._record)

    def _repr_html_(self) -> str:
        # A frame keeps the page's style and script apart from the notebook's own.
        page = html.escape(self._results.page(self._record))
        style = "width:100%;height:900px;border:0"
        return f'<iframe sandbox="allow-scripts" srcdoc="{page}" style="{style}"></iframe>'


def scan(table: Any, /, auto: bool = True, *, baseline: Any = None, **settings: Any) -> ScanResult:
    """Find the unusual rows of a table.

    Args:
        table: A path or URL, or a pandas, polars or Arrow table, or a matrix of numbers.
        auto: Choose every setting that is not given. With False, the defaults are those of `qlof scan`.
        baseline: A table that shows what is normal. The rows are then compared with it, and not each other.
        settings: The flags of `qlof scan`, with `_` for `-`, such as `id="order"` or `group_by=["site"]`.
            The stages stay in memory unless `store` names a place for them.

    Raises:
        InputError: The table or a setting was refused. The message gives the cause and the fix.
    """
    try:
        chosen = _settings(auto, settings)
        request = ScanRequest(table, None, chosen, baseline)
        running = read(request, None if chosen.store else MemoryStore())
        running.check()
        record, results = conclude(running, running.run_all(), as_keyword)
    except QlofError as error:
        error.args = (worded(error.message, as_keyword),)
        raise error.with_traceback(None) from None
    # A streamed table's temporary files last as long as its results, so only the re-run ends here.
    if running.open_rerun:
        running.open_rerun.close()
    for message in record.warnings:
        warnings.warn(message, stacklevel=2)
    assert results is not None
    return ScanResult(results, record)


def _settings(auto: bool, given: dict[str, Any]) -> Settings:
    for name, value in given.items():
        if name not in Settings.model_fields:
            close = get_close_matches(name, Settings.model_fields, n=1)
            fix = f"Did you mean {close[0]}?" if close else "The settings are the flags of `qlof scan`."
            raise InputError(f"There is no setting {quoted(name)}. {fix}")
        if name in _FOR_COMMANDS_ONLY and value:
            raise InputError(
                Message(Mention(name), " works only in the command and the flows. Leave it out.")
            )
    paths = {name: os.fspath(value) for name, value in given.items() if isinstance(value, os.PathLike)}
    return make_settings(auto=auto, **given | paths)

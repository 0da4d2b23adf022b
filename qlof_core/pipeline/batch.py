"""Many files: a result folder for each, and one summary."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.progress import log
from qlof_core.base.wording import printable
from qlof_core.pipeline.results import fingerprint
from qlof_core.pipeline.scan import Request
from qlof_core.pipeline.workspace import Workspace
from qlof_core.settings import Settings
from qlof_core.sources.inputs import STANDARD_INPUT, version_of
from qlof_core.sources.listing import expand
from qlof_core.store.formats import FORMAT_VERSION, json_object, refuse_newer, to_json
from qlof_core.store.location import check_location, open_files
from qlof_core.store.result_folder import check_out, is_complete, read_record

SUMMARY = "summary.json"


class Batch:
    """Building one finds the files, and refuses what would fail for all of them."""

    def __init__(self, inputs: Sequence[str], out: str, settings: Settings) -> None:
        if STANDARD_INPUT in inputs:
            raise InputError("Standard input cannot be part of a batch. Scan it alone.")
        self.inputs, self.out, self.settings = list(inputs), out.rstrip("/") or out, settings
        check_out(out)
        earlier = json_object(open_files(out).read(SUMMARY))
        refuse_newer(earlier.get("format_version"), f"The result folder {out}", "--out")
        self.workspace = Workspace(settings)
        self.workspace.store.prepare()
        self.files = expand(inputs, out, self.workspace.store.location)

    def run(self, scan_file: Callable[[Request], dict[str, Any]]) -> dict[str, Any]:
        """Scan each new or changed file with `scan_file`, whatever happens to the others."""
        requests = [Request(file, f"{self.out}/{name}", self.settings) for name, file in self.files.items()]
        lines = {request.input: self._unchanged(request) for request in requests}
        changed = [request for request in requests if lines[request.input] is None]
        settings = _settings_per_file(self.settings, len(changed))
        for number, request in enumerate(changed, start=1):
            log.info("Scanning %s (%d of %d)", printable(request.input), number, len(changed))
            lines[request.input] = _attempt(scan_file, Request(request.input, request.out, settings))

        files = [line for line in lines.values() if line]
        statuses = [line["status"] for line in files]
        summary = {
            "format_version": FORMAT_VERSION,
            "command": "batch",
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "inputs": self.inputs,
            "settings": self.settings.model_dump(mode="json"),
            **{status: statuses.count(status) for status in ("scanned", "unchanged", "failed")},
            "anomalies": sum(line["anomalies"] or 0 for line in files),
            "files": files,
        }
        open_files(self.out).write(SUMMARY, to_json(summary).encode())
        return summary

    def _unchanged(self, request: Request) -> dict[str, Any] | None:
        if self.settings.rerun or request.out is None:
            return None
        try:
            record = read_record(request.out)
            version = version_of(request.input) if record else None
            same = version is not None and record.get("fingerprint") == fingerprint(version, self.workspace)
            return _line(request, "unchanged", record) if same and is_complete(request.out, record) else None
        except QlofError:
            # The file's own scan meets the same fault, and reports it.
            return None


def _attempt(scan_file: Callable[[Request], dict[str, Any]], request: Request) -> dict[str, Any]:
    try:
        check_location(request.input)
        return _line(request, "scanned", scan_file(request))
    except Exception as error:
        cause = str(error) if isinstance(error, QlofError) else f"{type(error).__name__}: {error}"
        log.error("%s failed. %s", printable(request.input), cause)
        return _line(request, "failed", None) | {"error": cause}


def _line(request: Request, status: str, record: dict[str, Any] | None) -> dict[str, Any]:
    return {
        "input": request.input,
        "out": request.out,
        "status": status,
        "rows": record["input"]["rows"] if record else None,
        "anomalies": record["result"]["anomalies"] if record else None,
        "warnings": record["warnings"] if record else [],
        "error": None,
    }


def _settings_per_file(settings: Settings, files: int) -> Settings:
    """--fail-on-anomaly and a budget hold for the whole batch. Each file gets an equal part of the budget."""
    cost, shots, files = settings.max_cost, settings.max_shots, max(files, 1)
    shares = {"max_cost": cost and cost / files, "max_shots": shots and shots // files}
    return settings.model_copy(update=shares | {"fail_on_anomaly": False})

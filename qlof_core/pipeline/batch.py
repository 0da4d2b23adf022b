"""Many files: a result folder for each, and one summary."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from qlof_core.analysis.record import BatchFile, BatchSummary, RunRecord
from qlof_core.base.errors import InputError, QlofError
from qlof_core.base.progress import log
from qlof_core.base.wording import printable
from qlof_core.pipeline.results import fingerprint
from qlof_core.pipeline.scan import ScanRequest
from qlof_core.settings import Settings
from qlof_core.sources.databases.urls import is_database
from qlof_core.sources.datasets import dataset_warning
from qlof_core.sources.inputs import STANDARD_INPUT, version_of
from qlof_core.sources.listing import expand
from qlof_core.store.artifacts import Store
from qlof_core.store.formats import json_object, refuse_newer, to_json
from qlof_core.store.location import check_location, open_files, store_location
from qlof_core.store.result_folder import check_out, is_complete, read_record

SUMMARY = "summary.json"


class Batch:
    """Building one finds the files, and refuses what would fail for all of them."""

    def __init__(self, inputs: Sequence[str], out: str, settings: Settings) -> None:
        if STANDARD_INPUT in inputs:
            raise InputError("Standard input cannot be part of a batch. Scan it alone.")
        if any(map(is_database, inputs)):
            raise InputError("A database cannot be part of a batch. Scan it alone.")
        self.inputs, self.out, self.settings = list(inputs), out.rstrip("/") or out, settings
        check_out(out, names=[SUMMARY])
        earlier = json_object(open_files(out).read(SUMMARY))
        refuse_newer(earlier.get("format_version"), f"The result folder {out}", "out")
        location = store_location(settings.store)
        Store(location).prepare()
        self.files = expand(inputs, out, location)

    def run(self, scan_file: Callable[[ScanRequest], RunRecord]) -> BatchSummary:
        """Scan each new or changed file with `scan_file`, whatever happens to the others."""
        warnings = list(filter(None, [dataset_warning(self.inputs)]))
        for message in warnings:
            log.warning("%s", message)
        outs = {file: f"{self.out}/{name}" for name, file in self.files.items()}
        lines = {file: self._unchanged(file, out) for file, out in outs.items()}
        changed = [file for file in outs if lines[file] is None]
        settings = _settings_per_file(self.settings, len(changed))
        for number, file in enumerate(changed, start=1):
            log.info("Scanning %s (%d of %d)", printable(file), number, len(changed))
            lines[file] = _attempt(scan_file, ScanRequest(file, outs[file], settings))

        files = [line for line in lines.values() if line]
        statuses = [line.status for line in files]
        summary = BatchSummary(
            command="batch",
            inputs=self.inputs,
            warnings=list(map(str, warnings)),
            settings=self.settings.model_dump(mode="json"),
            scanned=statuses.count("scanned"),
            unchanged=statuses.count("unchanged"),
            failed=statuses.count("failed"),
            anomalies=sum(line.anomalies or 0 for line in files),
            files=files,
        )
        open_files(self.out).write(SUMMARY, to_json(summary.as_json()).encode())
        return summary

    def _unchanged(self, file: str, out: str) -> BatchFile | None:
        # After a fault here, the file's own scan meets the same one, and reports it.
        with suppress(QlofError, ValidationError):
            if not self.settings.rerun and (record := read_record(out)) and (version := version_of(file)):
                same = record.get("fingerprint") == fingerprint(version, self.settings)
                if same and is_complete(out, record):
                    return _line(file, out, "unchanged", RunRecord.model_validate(record))
        return None


def _attempt(scan_file: Callable[[ScanRequest], RunRecord], request: ScanRequest) -> BatchFile:
    try:
        check_location(request.input)
        return _line(request.input, request.out, "scanned", scan_file(request))
    except Exception as error:
        cause = str(error) if isinstance(error, QlofError) else f"{type(error).__name__}: {error}"
        log.error("%s failed. %s", printable(request.input), cause)
        return BatchFile(input=request.input, out=request.out, status="failed", error=cause)


def _line(file: str, out: str | None, status: Any, record: RunRecord) -> BatchFile:
    facts = {"rows": record.input.rows, "anomalies": record.anomalies, "warnings": record.warnings}
    return BatchFile.model_validate({"input": file, "out": out, "status": status, **facts})


def _settings_per_file(settings: Settings, files: int) -> Settings:
    """--fail-on-anomaly and a budget hold for the whole batch. Each file gets an equal part of the budget."""
    cost, shots, files = settings.max_cost, settings.max_shots, max(files, 1)
    shares = {"max_cost": cost and cost / files, "max_shots": shots and shots // files}
    return settings.model_copy(update=shares | {"fail_on_anomaly": False})

"""Many files: a result folder for each, and one summary."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from qlof_core.analysis.record import BatchFile, BatchSummary, RunRecord
from qlof_core.base.advice import flag_of
from qlof_core.base.errors import CancelledRunError, InputError, QlofError
from qlof_core.base.progress import log
from qlof_core.base.wording import printable
from qlof_core.devices.admission import check_bills, total_of
from qlof_core.devices.base import Bill, Quote
from qlof_core.devices.remote.budget import LIMITS, given_limits
from qlof_core.pipeline.results import fingerprint
from qlof_core.pipeline.scan import ScanRequest
from qlof_core.pipeline.steps import read
from qlof_core.settings import STAGES, Settings
from qlof_core.settings.backends import is_remote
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

    def run(
        self, scan_file: Callable[[ScanRequest], RunRecord], credentials: Mapping[str, str] | None = None
    ) -> BatchSummary:
        """Scan each new or changed file with `scan_file`, whatever happens to the others."""
        warnings = list(filter(None, [dataset_warning(self.inputs)]))
        for message in warnings:
            log.warning("%s", message)
        outs = {file: f"{self.out}/{name}" for name, file in self.files.items()}
        lines = {file: self._unchanged(file, out) for file, out in outs.items()}
        changed = [file for file in outs if lines[file] is None]
        quotes = self._quotes([ScanRequest(file, outs[file], self.settings) for file in changed], credentials)
        for number, (file, share) in enumerate(zip(changed, _shares(quotes, self.settings), strict=True), 1):
            log.info("Scanning %s (%d of %d)", printable(file), number, len(changed))
            # Failing on anomalies holds for the batch as a whole, as the budget does.
            settings = self.settings.model_copy(update=share | {"fail_on_anomaly": False})
            lines[file] = _attempt(scan_file, ScanRequest(file, outs[file], settings), self.settings)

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

    def _quotes(self, requests: Sequence[ScanRequest], credentials: Mapping[str, str] | None) -> list[Quote]:
        """What each file would cost on paid devices. Raises InputError if the budget does not cover all."""
        bills: list[list[Bill]] = [[] for _ in requests]
        if any(map(is_remote, map(self.settings.backend_of, STAGES))):
            for request, own in zip(requests, bills, strict=True):
                # The file's own scan meets the same fault, and reports it.
                with suppress(Exception):
                    check_location(request.input)
                    scan = read(request)
                    scan.runner.credentials = credentials
                    found = scan.runner.quote(scan.to_check(), scan.stored()).bills
                    own += [bill for bill in found if bill.runner.paid]
            check_bills([bill for own in bills for bill in own], "batch")
        quotes = list(map(total_of, bills))
        # qlof 0.1.0 kept no quote for a scan that it began, and gave all files equal shares.
        is_unknown = any(own and not quote.shots for own, quote in zip(bills, quotes, strict=True))
        return [Quote()] * len(quotes) if is_unknown else quotes

    def _unchanged(self, file: str, out: str) -> BatchFile | None:
        # After a fault here, the file's own scan meets the same one, and reports it.
        with suppress(QlofError, ValidationError):
            if not self.settings.rerun and (record := read_record(out)) and (version := version_of(file)):
                same = record.get("fingerprint") == fingerprint(version, self.settings)
                if same and is_complete(out, record):
                    return _line(file, out, "unchanged", RunRecord.model_validate(record))
        return None


def _attempt(
    scan_file: Callable[[ScanRequest], RunRecord], request: ScanRequest, whole: Settings
) -> BatchFile:
    try:
        check_location(request.input)
        return _line(request.input, request.out, "scanned", scan_file(request))
    except CancelledRunError:
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, QlofError) else f"{type(error).__name__}: {error}"
        for name, limit in given_limits(whole).items():
            if flag_of(name) in cause and 0 < (share := getattr(request.settings, name)) < limit:
                cause += f" This file has {share / limit:.1%} of the batch's {flag_of(name)}."
        log.error("%s failed. %s", printable(request.input), cause)
        return BatchFile(input=request.input, out=request.out, status="failed", error=cause)


def _line(file: str, out: str | None, status: Any, record: RunRecord) -> BatchFile:
    facts = {"rows": record.input.rows, "anomalies": record.anomalies, "warnings": record.warnings}
    return BatchFile.model_validate({"input": file, "out": out, "status": status, **facts})


def _shares(quotes: Sequence[Quote], settings: Settings) -> list[dict[str, float]]:
    """Each file's part of every limit on spending: in proportion to its quote, or else an equal one."""
    shares: list[dict[str, float]] = [{} for _ in quotes]
    for name, limit in given_limits(settings).items():
        needs = [getattr(quote, LIMITS[name]) or 0 for quote in quotes]
        needs = needs if any(needs) else [1] * len(needs)
        for share, need in zip(shares, needs, strict=True):
            share[name] = limit * need // sum(needs) if name == "max_shots" else limit * need / sum(needs)
    return shares

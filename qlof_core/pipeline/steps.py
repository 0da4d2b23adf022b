"""The first and last steps of any scan, whether its table is held whole or streams past a sample."""

import time
from functools import partial
from itertools import chain

import pyarrow as pa

from qlof_core.analysis.record import RunRecord
from qlof_core.base.advice import Spelling, as_flag
from qlof_core.pipeline.results import examine_scan, record_of
from qlof_core.pipeline.scan import Scan, ScanRequest, prepare, read_whole
from qlof_core.pipeline.stores import MemoryStore
from qlof_core.pipeline.streaming.results import StreamedResults
from qlof_core.pipeline.streaming.sampled_scan import SampledScan, Streamed, read_sampled
from qlof_core.pipeline.work import Finished
from qlof_core.report.files import Results
from qlof_core.store.result_folder import publish


def read(request: ScanRequest, store: MemoryStore | None = None) -> Scan:
    """Read the input or a sample of it, and refuse what is wrong with it, the store or where results go."""
    started = time.perf_counter()
    chooser, runner = prepare(request, store)
    may_sample = chooser.settings.sample or chooser.is_open("sample")
    scan = (read_sampled if may_sample else read_whole)(request, chooser, runner)
    scan.started = started
    return scan


def conclude(
    scan: Scan, finished: Finished, spelling: Spelling = as_flag
) -> tuple[RunRecord, Results | None]:
    """The run record, and the results if the scan got as far as the factor stage."""
    if "factor" not in scan.stages:
        return record_of(scan, finished, None, spelling), None
    if isinstance(scan, SampledScan):
        streamed = finished if isinstance(finished, Streamed) else scan.stream(finished)
        results = StreamedResults(scan, streamed)
        return results.record(streamed, spelling), results
    findings = examine_scan(scan, finished)
    return record_of(scan, finished, findings, spelling), Results(findings)


def write(scan: Scan, finished: Finished) -> RunRecord:
    """Write the results, where the request asks for them, and give the run record."""
    request, (record, results) = scan.request, conclude(scan, finished)
    if results and request.out is not None:
        record.files = publish(request.out, record.as_json(), partial(results.write, record))
    if results and request.database and scan.settings.out_table:
        from qlof_core.sources.databases.writing import write_table

        first = next(tables := results.scores(with_reasons=True))
        batches = (batch for table in chain([first], tables) for batch in table.to_batches(100_000))
        write_table(
            request.database,
            scan.settings.out_table,
            pa.RecordBatchReader.from_batches(first.schema, batches),
        )
    scan.close()
    return record

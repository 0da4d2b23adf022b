"""After the stages: flag and explain, and write the result folder with its run record."""

import platform
import sys
import time

from qlof_core.analysis.cautions import cautions
from qlof_core.analysis.findings import Findings, examine
from qlof_core.analysis.quality import agreement
from qlof_core.analysis.record import Agreement, Cost, RunRecord, StageFacts
from qlof_core.base import VERSION
from qlof_core.model.usage import Usage
from qlof_core.pipeline.in_memory import score_values
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.scan import Scan
from qlof_core.pipeline.work import Comparison, Finished
from qlof_core.report.files import write_files
from qlof_core.settings import Settings
from qlof_core.store.formats import digest_of
from qlof_core.store.result_folder import publish

_LIBRARIES = "numpy pyarrow numba prefect qiskit qiskit_aer qiskit_ibm_runtime braket._sdk"


def write(scan: Scan, finished: Finished) -> RunRecord:
    """Write the results, where the request asks for them, and give the run record."""
    findings = _examine(scan, finished) if "factor" in scan.rows.stages else None
    record = RunRecord(
        command=scan.request.command,
        check=_check(scan, findings) if findings and scan.settings.check else None,
        result=findings.summary() if findings else None,
        settings=scan.settings.model_dump(mode="json"),
        input=scan.dataset.describe(),
        baseline=scan.baseline.describe() if scan.baseline else None,
        fingerprint=None
        if scan.baseline
        else fingerprint(scan.dataset.source.version, scan.settings, scan.runner),
        versions=_versions(),
        warnings=list(scan.runner.warn.given),
        stages=_stages(scan, scan.rows, finished),
        baseline_stages=_stages(scan, scan.known, finished) if scan.known else None,
        seconds=round(time.perf_counter() - scan.started, 3),
    )
    if findings and scan.request.out is not None:
        write_all = lambda folder: write_files(findings, record, folder)  # noqa: E731
        record.files = publish(scan.request.out, record.as_json(), write_all)
    if scan.open_rerun:
        scan.open_rerun.close()
    return record


def fingerprint(input_version: str, settings: Settings, runner: StageRunner) -> str:
    """The same for two scans that would write the same results."""
    return digest_of([input_version, settings.result_settings(), runner.methods(settings), VERSION])


def _examine(scan: Scan, finished: Finished) -> Findings:
    scores, baseline = scan.runner.scores(scan.rows, scan.dataset.place, finished), None
    if scan.baseline and scan.known:
        baseline = scan.baseline.table, scan.runner.scores(scan.known, scan.baseline.place, finished)
    findings = examine(scan.dataset.table, scores, scan.settings, baseline)
    for message in cautions(findings):
        scan.runner.warn(message)
    return findings


def _check(scan: Scan, findings: Findings) -> Agreement:
    """Exact LOF runs only now, apart from the store, so that nothing of it can reach the scan's stages."""
    exact = Settings(k=scan.settings.k, duplicates=scan.settings.duplicates, backend="exact")
    baseline = score_values(scan.baseline.scaled(), exact)[0] if scan.baseline else None
    scores, _ = score_values(scan.dataset.scaled(), exact, baseline)
    return agreement(findings, scores.factors.lof[scores.place])


def _stages(scan: Scan, comparison: Comparison, finished: Finished) -> dict[str, StageFacts]:
    stages: dict[str, StageFacts] = {}
    for stage in comparison.stages:
        result = finished.results[comparison, stage]
        record, shards = result.record, len(result.table.parts)
        stages[stage] = StageFacts(
            backend=record.recipe["backend"],
            computed_by=scan.runner.backend(comparison.settings, stage).describe(),
            cached=result.cached,
            **vars(_cost(result.spent, result.seconds)),
            queries_by_oracle=result.spent.oracle_queries,
            classical_steps=record.usage.classical_steps,
            counts=record.usage.counts,
            details=record.usage.details,
            original_cost=_cost(record.usage, record.seconds),
            key=record.key,
            digest=result.table.digest,
            shards=shards,
            shards_reused=shards if result.cached else result.shards_reused,
        )
    return stages


def _cost(usage: Usage, seconds: float) -> Cost:
    return Cost(
        seconds=round(seconds, 3),
        circuits=usage.circuits,
        shots=usage.shots,
        oracle_queries=sum(usage.oracle_queries.values()),
        distance_estimations=usage.distance_estimations,
    )


def _versions() -> dict[str, str]:
    """Of the libraries that this run loaded."""
    loaded = filter(None, map(sys.modules.get, _LIBRARIES.split()))
    versions = {module.__name__.partition(".")[0]: module.__version__ for module in loaded}
    return {"qlof": VERSION, "python": platform.python_version(), **versions}

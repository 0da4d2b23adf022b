"""After the stages: flag and explain, and write the result folder with its run record."""

import platform
import sys
import time
from datetime import UTC, datetime
from typing import Any

from qlof_core.analysis.findings import Findings, examine
from qlof_core.analysis.quality import agreement
from qlof_core.base import VERSION
from qlof_core.model.tables import Scores
from qlof_core.model.usage import Usage
from qlof_core.pipeline.in_memory import score_values
from qlof_core.pipeline.jobs import StageResult, method_of
from qlof_core.pipeline.scan import Chain, Scan
from qlof_core.pipeline.workspace import Workspace
from qlof_core.report.files import write_files
from qlof_core.settings import STAGES, Settings
from qlof_core.store.formats import FORMAT_VERSION, digest_of
from qlof_core.store.result_folder import publish

_LIBRARIES = (
    "numpy",
    "pyarrow",
    "numba",
    "prefect",
    "qiskit",
    "qiskit_aer",
    "qiskit_ibm_runtime",
    "braket._sdk",
)


def finish(scan: Scan) -> dict[str, Any]:
    """Write the results, where the request asks for them, and give the run record."""
    findings = _examine(scan) if "factor" in scan.chain.results else None
    check = _check(scan, findings) if findings and scan.settings.check else None
    dataset = scan.chain.dataset
    record = {
        "format_version": FORMAT_VERSION,
        "command": scan.request.command,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(time.perf_counter() - scan.started, 3),
        "settings": scan.settings.model_dump(mode="json"),
        "input": dataset.describe(),
        "baseline": scan.baseline.dataset.describe() if scan.baseline else None,
        "fingerprint": None if scan.baseline else fingerprint(dataset.source.version, scan.workspace),
        "versions": _versions(),
        "warnings": scan.workspace.warnings,
        "stages": _stages(scan.chain),
        "baseline_stages": _stages(scan.baseline) if scan.baseline else None,
        "check": check,
        "result": findings.summary() if findings else None,
    }
    if findings and scan.request.out is not None:
        publish(scan.request.out, record, lambda folder: write_files(findings, record, folder))
    scan.close_rerun()
    return record


def fingerprint(input_version: str, workspace: Workspace) -> str:
    """The same for two scans that would write the same results."""
    settings = workspace.settings.result_settings()
    return digest_of([input_version, settings, [method_of(stage, workspace) for stage in STAGES], VERSION])


def _scores(chain: Chain) -> Scores:
    tables = {stage: chain.scan.workspace.load(result.table) for stage, result in chain.results.items()}
    return Scores(chain.dataset.points, chain.dataset.place, *(tables[stage] for stage in STAGES))


def _examine(scan: Scan) -> Findings:
    baseline = (scan.baseline.dataset.table, _scores(scan.baseline)) if scan.baseline else None
    findings = examine(scan.chain.dataset.table, _scores(scan.chain), scan.settings, baseline)
    for message in findings.warnings:
        scan.workspace.warn(message)
    return findings


def _check(scan: Scan, findings: Findings) -> dict[str, Any]:
    """Exact LOF runs only now, apart from the store, so that nothing of it can reach the scan's stages."""
    exact = Settings(k=scan.settings.k, duplicates=scan.settings.duplicates, backend="exact")
    baseline = score_values(scan.baseline.dataset.scaled(), exact)[0] if scan.baseline else None
    scores, _ = score_values(scan.chain.dataset.scaled(), exact, baseline)
    return agreement(findings, scores.factors.lof[scores.place])


def _stages(chain: Chain) -> dict[str, Any]:
    return {
        stage: {"computed_by": chain.scan.workspace.backend(stage).describe(), **_stage(result)}
        for stage, result in chain.results.items()
    }


def _stage(result: StageResult) -> dict[str, Any]:
    record = result.record
    return {
        "backend": record.recipe["backend"],
        "cached": result.cached,
        **_cost(result.spent, result.seconds),
        "queries_by_oracle": result.spent.oracle_queries,
        "classical_steps": record.usage.classical_steps,
        "counts": record.usage.counts,
        "details": record.usage.details,
        "original_cost": _cost(record.usage, record.seconds),
        "key": record.key,
        "digest": result.table.digest,
        "shards": len(result.table.parts),
        "shards_reused": len(result.table.parts) if result.cached else result.shards_reused,
    }


def _cost(usage: Usage, seconds: float) -> dict[str, Any]:
    return {
        "seconds": round(seconds, 3),
        "circuits": usage.circuits,
        "shots": usage.shots,
        "oracle_queries": sum(usage.oracle_queries.values()),
        "distance_estimations": usage.distance_estimations,
    }


def _versions() -> dict[str, str]:
    """Of the libraries that this run loaded."""
    loaded = {
        name.partition(".")[0]: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules
    }
    return {"qlof": VERSION, "python": platform.python_version(), **loaded}

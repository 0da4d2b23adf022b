"""After the stages: from their tables to findings, and to the run record."""

import copy
import platform
import sys
import time
from collections.abc import Sequence
from dataclasses import replace

from qlof_core.analysis.cautions import cautions
from qlof_core.analysis.findings import Findings, RatedRows, examine
from qlof_core.analysis.quality import agreement
from qlof_core.analysis.record import Agreement, Choice, Cost, RunRecord, StageFacts
from qlof_core.base import VERSION
from qlof_core.base.advice import Spelling, as_flag, worded
from qlof_core.base.progress import Warnings
from qlof_core.devices.admission import spending
from qlof_core.model.usage import Usage
from qlof_core.pipeline.auto import Chooser
from qlof_core.pipeline.runner import StageRunner
from qlof_core.pipeline.scan import Scan
from qlof_core.pipeline.stores import MemoryStore
from qlof_core.pipeline.work import Comparison, Finished, StageResult
from qlof_core.settings import STAGES, Settings, Stage
from qlof_core.store.formats import digest_of

_LIBRARIES = "numpy pyarrow numba prefect qiskit qiskit_aer qiskit_ibm_runtime braket._sdk"


def examine_scan(scan: Scan, finished: Finished) -> Findings:
    """Rate, rank and flag the rows of a scan whose stages are all finished, and warn of what that shows."""
    findings = examine_quietly(scan, finished)
    for message in cautions(findings):
        scan.runner.warn(message)
    return findings


def examine_quietly(scan: Scan, finished: Finished) -> Findings:
    parts, runner = [], scan.runner
    for plan, own, known in zip(
        scan.plans, scan.dataset.parts, (scan.baseline or scan.dataset).parts, strict=True
    ):
        rating = plan.rate(runner, finished)
        parts.append(
            RatedRows(own, rating, known, plan.baseline.rate(runner, finished) if plan.baseline else rating)
        )
    return examine(parts, scan.settings, scan.dataset.skipped_groups)


def record_of(
    scan: Scan, finished: Finished, findings: Findings | None, spelling: Spelling = as_flag
) -> RunRecord:
    """`spelling` is how its warnings and choices name settings."""
    version = scan.dataset.source.version
    return RunRecord(
        command=scan.request.command,
        check=check_against_exact(scan, findings) if findings and scan.settings.check else None,
        result=findings.summary() if findings else None,
        settings=scan.settings.model_dump(mode="json"),
        choices=[
            Choice(setting=each.setting, value=each.value, reason=worded(each.reason, spelling))
            for each in scan.choices
        ],
        input=scan.dataset.describe(),
        baseline=scan.baseline.describe() if scan.baseline else None,
        fingerprint=None if scan.baseline else fingerprint(version, scan.request.settings),
        versions=library_versions(),
        warnings=[worded(message, spelling) for message in scan.runner.warn.given],
        stages=stage_facts(scan.own, scan.runner, finished),
        baseline_stages=stage_facts(scan.known, scan.runner, finished) or None,
        seconds=round(time.perf_counter() - scan.started, 3),
    )


def fingerprint(input_version: str, given: Settings) -> str:
    """The same for two scans that would write the same results."""
    settings = Chooser(given).settings
    methods = StageRunner(MemoryStore(), Warnings()).methods(settings)
    # Under `auto`, giving a setting its default value is a choice too.
    fixed = [sorted(given.model_fields_set & settings.result_fields())] if given.auto else []
    return digest_of([input_version, settings.result_settings(), methods, VERSION, *fixed])


def check_against_exact(scan: Scan, findings: Findings) -> Agreement:
    """The exact scan runs only now, and in memory, so that nothing of it can reach the scan's stages."""
    chooser = copy.copy(scan.chooser)
    exact: dict[str, object] = {"backend": "exact", "stage_backend": {}, "rerun": None, "dask": None}
    chooser.settings = scan.settings.model_copy(update=exact)
    runner = StageRunner(MemoryStore(), Warnings(quiet=True))
    again = Scan(replace(scan.request, stage=None), runner, chooser, scan.dataset, scan.baseline)
    return agreement(findings, examine_quietly(again, again.run_all()).score)


def stage_facts(
    comparisons: Sequence[Comparison], runner: StageRunner, finished: Finished
) -> dict[str, StageFacts]:
    """Each stage's cost and cache state, added up over the comparisons that have that stage."""
    results = {
        stage: [finished.results[each, stage] for each in comparisons if stage in each.stages]
        for stage in STAGES
    }
    return {
        stage: facts_of(own, stage, comparisons[0].settings, runner) for stage, own in results.items() if own
    }


def facts_of(
    results: Sequence[StageResult], stage: Stage, settings: Settings, runner: StageRunner
) -> StageFacts:
    spent, whole, first = Usage(), Usage(), results[0].record
    for result in results:
        spent.add(result.spent)
        whole.add(result.record.usage)
    shards = [len(result.record.table.parts) if result.record.table else 1 for result in results]
    return StageFacts(
        backend=settings.backend_of(stage),
        computed_by=runner.backend(settings, stage).describe(),
        cached=all(result.cached for result in results),
        **vars(_cost(spent, sum(result.seconds for result in results))),
        queries_by_oracle=spent.oracle_queries,
        classical_steps=whole.classical_steps + _steps_after(stage, settings),
        counts=whole.counts,
        details=first.usage.details | spending([result.record.usage for result in results]),
        original_cost=_cost(whole, sum(result.record.seconds for result in results)),
        key=first.key,
        digest=first.table.digest if first.table else "",
        shards=sum(shards),
        shards_reused=sum(
            count if each.cached else each.shards_reused for each, count in zip(results, shards, strict=True)
        ),
        comparisons=len(results),
        comparisons_cached=sum(result.cached for result in results),
    )


def _steps_after(stage: Stage, settings: Settings) -> list[str]:
    """The classical steps between the last stage's tables and the score."""
    steps = {
        "each row keeps its highest LOF over the range of k": settings.k_max,
        "the survey is drawn, and LOF and two densities are blended into one score": settings.score
        == "blend",
    }
    return [step for step, is_taken in steps.items() if is_taken and stage == "factor"]


def _cost(usage: Usage, seconds: float) -> Cost:
    return Cost(
        seconds=round(seconds, 3),
        circuits=usage.circuits,
        shots=usage.shots,
        oracle_queries=sum(usage.oracle_queries.values()),
        distance_estimations=usage.distance_estimations,
    )


def library_versions() -> dict[str, str]:
    """Of the libraries that this run loaded."""
    loaded = filter(None, map(sys.modules.get, _LIBRARIES.split()))
    versions = {module.__name__.partition(".")[0]: module.__version__ for module in loaded}
    return {"qlof": VERSION, "python": platform.python_version(), **versions}

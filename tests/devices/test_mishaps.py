"""Under seeded faults, no stand-in receives more than the budget, and no paid result is lost."""

import numpy as np
import pytest
from botocore.exceptions import ClientError

from qlof_core.store.location import open_files
from tests.devices.mishaps import drive
from tests.devices.scans import FLIPPED, flips, run_round

# For three jobs, with room to send one of them again.
BUDGETS = {"ibm": {"max_shots": 420, "max_device_seconds": 14}, "braket": {"max_cost": 1.85}}


# With each of these seeds, some fault is too much for the retries, and cuts a run short.
@pytest.mark.parametrize("seed", [0, 1])
def test_a_round_of_three_jobs_survives(workdir, vendor, seed):
    batches = [flips([0, 1], 50), flips([1], 100), flips([1, 0, 0], 40)]

    def work(**settings):
        return run_round(workdir, vendor.backend, *batches, **settings)[0]

    counts, endings = drive(vendor, workdir.store, work, BUDGETS[vendor.name], np.random.default_rng(seed))
    assert counts == [[{0: 50}, {1: 50}], [{1: 100}], [{1: 40}, {0: 40}, {0: 40}]]
    assert endings


def test_conflicts_between_writes_to_s3_cost_no_job(workdir, ibm, bucket, monkeypatch):
    store = f"s3://{bucket.name}/store"
    client, seen = open_files(store).client, set()
    call = client._make_api_call

    def conflict_at_first(operation, arguments):
        if "IfNoneMatch" in arguments and arguments["Key"] not in seen:
            seen.add(arguments["Key"])
            raise ClientError({"Error": {"Code": "ConditionalRequestConflict"}}, operation)
        return call(operation, arguments)

    monkeypatch.setattr(client, "_make_api_call", conflict_at_first)
    assert run_round(workdir, ibm.backend, store=store)[0] == FLIPPED
    assert [job.state for job in ibm.jobs] == ["completed"]
    assert any(key.endswith("sent.json") for key in seen)

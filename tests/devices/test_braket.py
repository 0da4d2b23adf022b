"""The ways of Amazon Braket's service and of its devices' properties."""

from datetime import UTC, datetime

import pytest

from qlof_core.base.errors import QlofError
from qlof_core.devices.braket.windows import next_opening
from qlof_core.devices.registry import make_runner
from qlof_core.model.backend import StageRun
from qlof_core.settings import Settings
from tests.devices.scans import FLIPPED, assert_scores_are_right, flips, run_round, scan
from tests.devices.stand_ins.server import failing, nothing

pytest.importorskip("qiskit_braket_provider")
from tests.devices.stand_ins.braket_devices import GRID, IQM, PROGRAM_SET, SIMULATOR


def test_a_fidelity_of_zero_was_not_measured(braket):
    published = braket.devices[IQM]["standardized"]
    for qubit in published["oneQubitProperties"].values():
        qubit["oneQubitFidelity"].append({"fidelityType": {"name": "RANDOMIZED_BENCHMARKING"}, "fidelity": 0})
    for edge in list(published["twoQubitProperties"].values())[1:]:
        edge["twoQubitGateFidelity"][0]["fidelity"] = 0
    limits = make_runner(braket.backend, Settings()).limits(StageRun())
    assert (limits.one_qubit_error, limits.two_qubit_error) == pytest.approx((0.002, 0.03))


def test_a_full_quota_is_waited_out(workdir, braket):
    braket.most_unfinished = 1
    (counts,), _ = run_round(workdir, braket.backend, flips([1] * 250, 2))
    assert counts == [{1: 2}] * 250
    assert len(braket.jobs) == 3


def test_a_refused_program_set_gives_its_reason(workdir, braket):
    braket.before["submit"].append(lambda: braket.devices[IQM]["paradigm"].update(nativeGateSet=["cz"]))
    with pytest.raises(QlofError, match="the gate prx is not supported"):
        run_round(workdir, braket.backend)


def test_the_fewest_shots_are_those_of_a_task_not_of_a_circuit(workdir, braket):
    braket.devices[IQM]["action"][PROGRAM_SET]["minimumTotalShots"] = 250
    assert run_round(workdir, braket.backend)[0] == FLIPPED
    _, run = run_round(workdir, braket.backend, flips([1]), attempt="two")
    assert [job.shots for job in braket.jobs] == [300, 250]
    assert run.usage.details["dollars"] == pytest.approx(0.30 + 250 * 0.00145)


@pytest.mark.parametrize("own_region", ["ap-south-1", "eu-north-1"])
def test_a_simulator_runs_in_a_region_that_has_it(workdir, braket, monkeypatch, own_region):
    monkeypatch.setenv("AWS_DEFAULT_REGION", own_region)
    braket.simulator_regions = ("us-east-1",)
    assert run_round(workdir, f"braket:{SIMULATOR}", flips([1]))[0] == [[{1: 100}]]


def test_limits_that_a_device_cannot_enforce_are_refused(workdir, braket):
    said = scan(workdir, braket, "--max-device-seconds", 9, status=2).stderr
    assert "--max-device-seconds cannot be enforced" in said
    braket.backend = f"braket:{SIMULATOR}"
    said = scan(workdir, braket, "--max-shots", 10**9, status=2).stderr
    assert "--max-cost cannot be enforced" in said
    assert "bills $0.075 a minute" in said


@pytest.mark.parametrize(
    ("days", "hours", "now", "opening"),
    [
        ("Weekdays", ("03:15", "15:30"), "2026-12-21T12:00", None),
        ("Weekdays", ("03:15", "15:30"), "2026-12-25T16:00", "2026-12-28T03:15"),
        ("Sunday", ("22:00", "02:00"), "2026-12-21T01:00", None),
        ("Sunday", ("22:00", "02:00"), "2026-12-21T03:00", "2026-12-27T22:00"),
    ],
)
def test_the_next_execution_window(days, hours, now, opening):
    def utc(text):
        return text and datetime.fromisoformat(text).replace(tzinfo=UTC)

    window = {"executionDay": days, "windowStartHour": hours[0], "windowEndHour": hours[1]}
    assert next_opening([window], utc(now)) == utc(opening)


def test_a_scan_goes_on_when_a_new_calibration_drops_one_of_its_qubits(workdir, braket):
    braket.backend = f"braket:{GRID}"
    braket.recalibrate(0.1)
    flags = ("--stage-backend", "neighborhood=exact")
    braket.before["submit"].extend([nothing, failing(400)])
    scan(workdir, braket, *flags, status=1)
    wiring = braket.devices[GRID]["paradigm"]["connectivity"]["connectivityGraph"]
    del wiring["0"]

    assert "measured their reference circuits badly" in scan(workdir, braket, *flags).stderr
    assert workdir.record()["stages"]["factor"]["counts"]["dropped_lines"] == 1
    assert_scores_are_right(workdir, tolerance=0.15)

"""What a user is told when an account, a device or a job lets them down."""

import sys

import pytest

from qlof_core.base.errors import InputError, QlofError
from tests.commands import contents
from tests.devices.scans import FLIPPED, SMALL, flips, listed_jobs, run_round, scan
from tests.devices.stand_ins.server import failing, hang_up

KEYS = ("QISKIT_IBM_TOKEN", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")


def forget_keys(monkeypatch):
    for name in KEYS:
        monkeypatch.delenv(name, raising=False)


def usable(workdir):
    lines = workdir.qlof("backends").stdout.splitlines()[1:]
    return {name for name, answer, *_ in map(str.split, lines) if answer == "yes"}


@pytest.mark.parametrize(
    ("backend", "module", "extra"),
    [
        ("ibm:ibm_fez", "qiskit_ibm_runtime", "ibm"),
        ("ibm:fake_guadalupe", "qiskit_ibm_runtime", "ibm"),
        ("braket-local", "braket", "braket"),
    ],
)
def test_a_missing_extra_gives_the_install_command(workdir, monkeypatch, backend, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    command = f"python run.py --extra {extra} install"
    assert command in workdir.scan(workdir.table(SMALL), "-k", 2, backend=backend, status=2).stderr
    assert command in workdir.qlof("backends").stdout


def test_without_credentials_the_message_says_where_they_go(workdir, vendor, monkeypatch):
    kind = "ibm:NAME" if vendor.backend.startswith("ibm") else "braket:ARN"
    assert {"exact", "aer", kind} <= usable(workdir)
    forget_keys(monkeypatch)
    assert kind not in usable(workdir)
    message = scan(workdir, vendor, status=2).stderr
    assert "credentials were found" in message
    assert "--credentials-block" in message


def test_a_blocks_credentials_serve_every_request(workdir, vendor, monkeypatch):
    forget_keys(monkeypatch)
    assert run_round(workdir, vendor.backend, credentials=vendor.block)[0] == FLIPPED
    with pytest.raises(InputError, match="must hold"):
        run_round(workdir, vendor.backend, credentials={"password": "x"})


def test_wrong_credentials_are_refused_without_being_repeated(workdir, vendor, monkeypatch, capfd, recwarn):
    for name in KEYS:
        monkeypatch.setenv(name, "wrong-key-0123456789")
    message = scan(workdir, vendor, status=2).stderr
    assert "refused" in message
    assert "***" in message
    assert "wrong-key" not in message + "".join(capfd.readouterr()) + str([str(w.message) for w in recwarn])


def test_no_secret_is_shown_or_stored_even_when_the_service_echoes_it(workdir, vendor):
    vendor.before["submit"].extend([failing(429, vendor.secret), failing(400, f"bad {vendor.secret}")])
    first, second = scan(workdir, vendor, status=1), scan(workdir, vendor)
    assert "bad ***" in first.stderr
    assert "cost nothing" in first.stderr
    assert vendor.secret not in first.stderr + second.stderr + second.stdout
    assert not [
        path for path, content in contents(workdir.folder).items() if vendor.secret.encode() in content
    ]
    assert listed_jobs(workdir)[0]["state"] == "refused"


def test_an_unknown_device_is_refused(workdir, vendor):
    known, vendor.backend = vendor.backend, vendor.backend + "2"
    message = scan(workdir, vendor, status=2).stderr
    assert "has no device" in message
    assert f"Use one of {known}." in message or "Braket console" in message


def test_an_offline_device_is_refused(workdir, vendor):
    vendor.online, vendor.device_status = False, "OFFLINE"
    assert "is offline" in scan(workdir, vendor, status=2).stderr
    assert not listed_jobs(workdir)


def test_braket_devices_that_cannot_serve_are_refused(workdir, braket):
    braket.device_status = "RETIRED"
    assert "is retired" in scan(workdir, braket, status=2).stderr
    braket.device_status = "ONLINE"
    braket.devices[braket.backend.removeprefix("braket:")]["action"] = {"braket.ir.ahs.program": {}}
    assert "does not run gate circuits" in scan(workdir, braket, status=2).stderr
    braket.backend = "braket:Garnet"
    assert "not the ARN" in scan(workdir, braket, status=2).stderr


def test_a_device_with_too_few_qubits_is_refused(workdir, vendor):
    table = workdir.table([[row] * 40 for row in range(4)])
    message = workdir.scan(table, "-k", 2, *vendor.budget, backend=vendor.backend, status=2).stderr
    assert f"need 7 qubits, and {vendor.backend} has 5" in message


def test_a_failed_job_is_sent_again_only_on_request_and_once(workdir, vendor):
    vendor.mishaps.extend(["failed", "failed"])
    for resubmit, jobs in ((False, 1), (False, 1), (True, 2)):
        with pytest.raises(QlofError, match=r"failed: .*the fridge warmed up.*--resubmit"):
            run_round(workdir, vendor.backend, resubmit=resubmit)
        assert len(vendor.jobs) == jobs
    assert run_round(workdir, vendor.backend, resubmit=True)[0] == FLIPPED


def test_of_a_partly_failed_task_only_the_missing_circuits_are_paid_for_again(workdir, braket):
    braket.mishaps.append("partial")
    with pytest.raises(QlofError, match="1 of its 3 circuits have no shots"):
        run_round(workdir, braket.backend)
    counts, run = run_round(workdir, braket.backend, resubmit=True)
    assert counts == FLIPPED
    assert [job.circuits for job in braket.jobs] == [3, 1]
    assert run.usage.details["dollars"] == pytest.approx(braket.dollars)


def test_missing_shots_are_counted_and_warned_of(workdir, vendor):
    vendor.mishaps.append("short")
    counts, run = run_round(workdir, vendor.backend)
    assert counts == [[{0: 50}, {1: 50}, {1: 50}]]
    assert run.usage.counts["missing_shots"] == 150
    assert "fewer shots" in run.usage.warnings[0]


def test_a_job_that_the_vendor_has_lost_is_not_replaced_silently(workdir, vendor):
    vendor.after["submit"].append(vendor.jobs.clear)
    with pytest.raises(QlofError, match="--resubmit"):
        run_round(workdir, vendor.backend)
    assert not vendor.jobs
    assert run_round(workdir, vendor.backend, resubmit=True)[0] == FLIPPED


def test_jobs_can_be_cancelled_also_when_their_reply_was_lost(workdir, vendor):
    vendor.hold = True
    vendor.before["poll"].extend([hang_up] * 12)
    with pytest.raises(QlofError, match="cannot be reached"):
        run_round(workdir, vendor.backend)
    vendor.after["submit"].extend([hang_up] * 12)
    vendor.before["search"].extend([hang_up] * 12)
    with pytest.raises(QlofError, match="cannot be reached"):
        run_round(workdir, vendor.backend, flips([1]), attempt="two")
    vendor.before.clear()
    vendor.after.clear()
    first, second = listed_jobs(workdir)
    assert (first["state"], second["state"]) == ("under way", "unconfirmed")

    assert "No job matches" in workdir.qlof("jobs", "--cancel", first["job"], "zz", status=2).stderr
    assert "is cancelled" in workdir.qlof("jobs", "--cancel", first["job"][:8]).stdout
    assert [job.state for job in vendor.jobs] == ["cancelled", "queued"]
    assert second["job"] in workdir.qlof("jobs", "--cancel").stdout
    assert (
        [job.state for job in vendor.jobs]
        == [job["state"] for job in listed_jobs(workdir)]
        == ["cancelled"] * 2
    )
    with pytest.raises(QlofError, match=r"was cancelled.*--resubmit"):
        run_round(workdir, vendor.backend)


def test_cancelling_a_job_that_has_just_finished_keeps_its_results(workdir, vendor):
    vendor.before["results"].extend([failing(403)])
    with pytest.raises(QlofError, match="refused"):
        run_round(workdir, vendor.backend)
    assert "had already ended: done" in workdir.qlof("jobs", "--cancel").stdout
    vendor.jobs.clear()
    assert run_round(workdir, vendor.backend)[0] == FLIPPED

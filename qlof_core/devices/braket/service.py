"""Amazon Braket's task service, through the Braket SDK's session and its boto3 clients."""

import json
import os
import posixpath
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

import boto3
from botocore import exceptions
from botocore.config import Config
from braket.aws import AwsDevice, AwsSession

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.base import Counts
from qlof_core.devices.braket.program import read_counts
from qlof_core.devices.remote.service import (
    GoneError,
    PassingError,
    QuotaError,
    RefusedError,
    Service,
    ThrottledError,
    quote_safely,
)
from qlof_core.store.journal import Intent, Outcome, Payload

_KEY_FIELDS = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")
_WHERE_CREDENTIALS_GO = advice(
    "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or give {credentials_block}."
)
_USUAL_REGION = "us-east-1"
_THROTTLED = {
    "ThrottlingException",
    "Throttling",
    "TooManyRequestsException",
    "SlowDown",
    "ServiceQuotaExceededException",
}
_GONE = {"ResourceNotFoundException", "NoSuchKey", "NoSuchBucket"}
_NETWORK_FAULTS = (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError)
_ENDED = {"COMPLETED": "done", "FAILED": "failed", "CANCELLED": "cancelled"}
# The clock that dated an intent may have been ahead of Amazon's.
_CLOCK_ERROR = timedelta(hours=1)
_DOWNLOADS_AT_ONCE = 8
# Retries are left to the caller, which announces them.
_ONE_ATTEMPT = Config(retries={"total_max_attempts": 1})


class BraketService(Service):
    vendor = "Amazon Braket"
    idempotent = True

    def __init__(self, credentials: Mapping[str, str] | None) -> None:
        if credentials is not None and not set(_KEY_FIELDS[:2]) <= set(credentials):
            raise InputError(
                advice("The block in {credentials_block} must hold JSON such as ")
                + '{"aws_access_key_id": ..., "aws_secret_access_key": ...}.'
            )
        self._account = {
            name: value
            for name, value in (credentials or {}).items()
            if name in (*_KEY_FIELDS, "region_name")
        }
        self._secrets: list[str | None] = []
        self._sessions: dict[str, AwsSession] = {}
        self._simulator_region: str | None = None

    def region_of(self, arn: str) -> str:
        """A QPU and a task have their region in their ARN. A simulator runs in the user's, if it can."""
        if region := arn.split(":")[3]:
            return region
        if self._simulator_region is None:
            with self._faults("the credentials"):
                own = os.environ.get("AWS_REGION") or boto3.Session(**self._account).region_name
            self._simulator_region = own if own in AwsDevice.REGIONS else _USUAL_REGION
        return self._simulator_region

    def device(self, arn: str) -> dict[str, Any]:
        """The device's status and properties."""
        try:
            with self._faults("to describe the device"):
                return self._session(self.region_of(arn)).get_device(arn)
        except GoneError:
            if not arn.split(":")[3] and self._simulator_region != _USUAL_REGION:
                # Not every region of Braket has every simulator.
                self._simulator_region = _USUAL_REGION
                return self.device(arn)
            raise InputError(
                f"{self.vendor} has no device {arn}. Copy its ARN from the Braket console: case matters."
            ) from None
        except RefusedError as refusal:
            raise InputError(
                f"{refusal} Check the ARN and the credentials. " + _WHERE_CREDENTIALS_GO
            ) from None

    def send(self, intent: Intent, request: Payload) -> str:
        try:
            with self._faults("a bucket for the results"):
                session = self._session(request["region"])
                folder = os.environ.get("AMZN_BRAKET_TASK_RESULTS_S3_URI")
                bucket, prefix = (
                    session.parse_s3_uri(folder) if folder else (session.default_bucket(), "tasks")
                )
        except PassingError as fault:
            raise ThrottledError(str(fault)) from None
        with self._faults("the task"):
            return session.create_quantum_task(
                clientToken=intent.token,
                deviceArn=request["device"],
                action=json.dumps(request["action"]),
                shots=intent.shots,
                outputS3Bucket=bucket,
                outputS3KeyPrefix=posixpath.join(prefix, f"qlof-{intent.token}"),
            )

    def find(self, intent: Intent, request: Payload) -> str | None:
        """Amazon does not say how long it honors a client token, so the task is looked up by its folder."""
        earliest = datetime.fromisoformat(intent.created) - _CLOCK_ERROR
        filters = [
            {"name": "deviceArn", "operator": "EQUAL", "values": [request["device"]]},
            {"name": "createdAt", "operator": "GTE", "values": [f"{earliest:%Y-%m-%dT%H:%M:%SZ}"]},
        ]
        try:
            with self._faults("to list tasks"):
                search = self._session(request["region"]).braket_client.get_paginator("search_quantum_tasks")
                tasks = (task for page in search.paginate(filters=filters) for task in page["quantumTasks"])
                return next(
                    (t["quantumTaskArn"] for t in tasks if intent.token in t["outputS3Directory"]), None
                )
        except RefusedError:
            # An account that may not search still has the client token.
            return None

    def poll(self, vendor_id: str, request: Payload) -> Outcome | str:
        with self._faults(f"to report on the task {vendor_id}"):
            session = self._session(self.region_of(vendor_id))
            task = session.braket_client.get_quantum_task(quantumTaskArn=vendor_id)
        if task["status"] not in _ENDED:
            return task["status"].lower()
        try:
            with self._faults(f"the results of the task {vendor_id}"):
                counts = _Results(session, task, request).counts()
        except RefusedError:
            # A program set that did not complete may still have results for some of its circuits.
            if task["status"] == "COMPLETED":
                raise
            counts = []
        reason = quote_safely(task.get("failureReason", ""), self._secrets)
        return Outcome.model_validate({"state": _ENDED[task["status"]], "reason": reason, "counts": counts})

    def cancel(self, vendor_id: str) -> None:
        with self._faults("to cancel the task"):
            session = self._session(self.region_of(vendor_id))
            try:
                session.cancel_quantum_task(vendor_id)
            except session.braket_client.exceptions.ConflictException:
                return

    def _session(self, region: str) -> AwsSession:
        if region not in self._sessions:
            session = boto3.Session(**self._account | {"region_name": region})
            if (keys := session.get_credentials()) is None:
                raise InputError("No AWS credentials were found. " + _WHERE_CREDENTIALS_GO)
            self._secrets += keys.get_frozen_credentials()[:3]
            self._sessions[region] = AwsSession(session, config=_ONE_ATTEMPT)
        return self._sessions[region]

    @contextmanager
    def _faults(self, what: str) -> Iterator[None]:
        try:
            yield
        except exceptions.ClientError as error:
            code, status = (
                error.response["Error"].get("Code"),
                error.response["ResponseMetadata"]["HTTPStatusCode"],
            )
            failures = error.response.get("programSetValidationFailures") or ()
            reasons = dict.fromkeys(reason for failure in failures for reason in failure.get("errors", ()))
            told = (code, error.response["Error"].get("Message"), *reasons)
            words = quote_safely(", ".join(filter(None, told)), self._secrets)
            if code == "ServiceQuotaExceededException" and error.operation_name == "CreateQuantumTask":
                raise QuotaError(f"{self.vendor} has no room for another task: {words}.") from None
            if code in _THROTTLED or status == 429:
                raise ThrottledError(words) from None
            if status >= 500:
                raise PassingError(words) from None
            raise (GoneError if code in _GONE else RefusedError)(
                f"{self.vendor} refused {what}: {words}."
            ) from None
        except (exceptions.EndpointConnectionError, exceptions.ConnectTimeoutError):
            raise ThrottledError("the connection failed") from None
        except _NETWORK_FAULTS:
            raise PassingError("the connection failed") from None
        except json.JSONDecodeError:
            raise PassingError("a result file was unreadable") from None
        except QlofError:
            raise
        except (exceptions.BotoCoreError, ValueError) as error:
            reason = quote_safely(error, self._secrets)
            raise InputError(f"The AWS settings cannot be used: {reason}. " + _WHERE_CREDENTIALS_GO) from None


class _Results:
    """A task's files in S3. The SDK's own reader would fetch a program set's with the default credentials."""

    def __init__(self, session: AwsSession, task: dict[str, Any], request: Payload) -> None:
        self._s3, self._request = session.s3_client, request
        self._bucket, self._folder = task["outputS3Bucket"], task["outputS3Directory"]

    def counts(self) -> list[Counts]:
        folder, result = self._open(self._folder, "results.json")
        programs, shots = self._request["programs"], self._request["shots"]
        if "programResults" not in result:
            return [read_counts(result, programs[0]["readout"], shots)]
        counts: list[Counts] = []
        for program, entry in zip(programs, result["programResults"], strict=False):
            by_line = self._executables(*self._open(folder, entry))
            lines = range(program["circuits"])
            counts += [read_counts(by_line.get(line, {}), program["readout"], shots) for line in lines]
        return counts

    def _executables(self, folder: str, program: dict[str, Any]) -> dict[int, dict[str, Any]]:
        def fetch(entry: Any) -> dict[str, Any]:
            try:
                return self._open(folder, entry)[1]
            except self._s3.exceptions.NoSuchKey:
                return {}

        with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as pool:
            return {
                found["inputsIndex"]: found
                for found in pool.map(fetch, program["executableResults"])
                if found
            }

    def _open(self, folder: str, entry: Any) -> tuple[str, dict[str, Any]]:
        """An entry is a result, or the path of one from the folder of the file that names it."""
        if not isinstance(entry, str):
            return folder, entry
        key = posixpath.join(folder, entry)
        return posixpath.dirname(key), json.load(self._s3.get_object(Bucket=self._bucket, Key=key)["Body"])

"""IBM Quantum's job service, through qiskit-ibm-runtime."""

import logging
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from http import HTTPStatus
from typing import Any

import requests
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeJobV2, Sampler
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError, RuntimeJobNotFound
from urllib3.exceptions import ConnectTimeoutError

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.ibm.payload import circuits_in, read_counts
from qlof_core.devices.remote.budget import LONGEST_JOB_SECONDS
from qlof_core.devices.remote.service import (
    GoneError,
    PassingError,
    RefusedError,
    Service,
    ThrottledError,
    quote_safely,
)
from qlof_core.store.journal import Intent, Outcome, Payload

_ACCOUNT_FIELDS = ("token", "instance", "channel", "url")
_WHERE_CREDENTIALS_GO = advice(
    "Set QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE, save an account with QiskitRuntimeService.save_account, "
    "or give {credentials_block}."
)
_READ_SECONDS = 300
_FREE_PRICING = ("free", "trial")
_RAN_TOO_LONG = 1305


@dataclass(frozen=True)
class Instance:
    """The part of an IBM Cloud account that a device's jobs are charged to."""

    crn: str
    name: str
    plan: str
    free: bool
    # Whether the user chose it. Otherwise the client took the first that has the device, free ones first.
    named: bool


class IbmService(Service):
    vendor = "IBM Quantum"

    def __init__(self, credentials: Mapping[str, str] | None) -> None:
        if credentials is not None and "token" not in credentials:
            raise InputError(
                advice("The block in {credentials_block} must hold an IBM API key, ")
                + 'or JSON such as {"token": ..., "instance": ...}.'
            )
        self._account = {
            name: value for name, value in (credentials or {}).items() if name in _ACCOUNT_FIELDS
        }
        self._secrets = [self._account.get("token"), os.environ.get("QISKIT_IBM_TOKEN")]
        self._devices: dict[str, IBMBackend] = {}
        self._jobs: dict[str, RuntimeJobV2] = {}
        self._adapter = _SingleAttempt()

    def device(self, name: str) -> IBMBackend:
        if name not in self._devices:
            with self._faults("to describe the device"):
                try:
                    device = self._runtime.backend(name)
                except QiskitBackendNotFoundError:
                    raise self._no_such_device(name) from None
                # The client fetches the calibration on first use, which must be where faults are handled.
                _ = device.target
            self._devices[name] = device
        return self._devices[name]

    def device_status(self, name: str) -> Any:
        device = self.device(name)
        with self._faults("to give the device's status"):
            return device.status()

    def instance(self, name: str) -> Instance:
        """The instance through which a device is reached."""
        crn = self.device(name)._instance
        with self._faults("to list the account's instances"):
            known = {each["crn"]: each for each in self._runtime.instances()}.get(crn, {})
        free = known.get("pricing_type") in _FREE_PRICING
        return Instance(
            crn,
            known.get("name") or crn,
            known.get("plan") or "unknown",
            free,
            self._runtime._default_instance,
        )

    def seconds_left(self, name: str) -> float | None:
        """The device time that is left to the device's instance; None when it has no limit."""
        crn = self.device(name)._instance
        with self._faults("to give the instance's usage"):
            # The client reports on the instance that it used last.
            self._runtime._get_or_create_cloud_client(crn)
            usage = self._runtime.usage()
        return 0 if usage.get("usage_limit_reached") else usage.get("usage_remaining_seconds")

    def send(self, intent: Intent, request: Payload) -> str:
        options = request.get("options", {}) | {
            "environment": {"job_tags": ["qlof", _tag(intent)]},
            "max_execution_time": intent.max_seconds or LONGEST_JOB_SECONDS,
        }
        pubs = list(zip(circuits_in(request), request["values"], strict=True))
        self._adapter.may_have_posted = False
        try:
            device = self.device(request["device"])
            with self._faults("the job"):
                return Sampler(mode=device, options=options).run(pubs, shots=request["shots"]).job_id()
        except (PassingError, RefusedError) as fault:
            # The client makes other requests before and after the one that creates the job.
            if self._adapter.may_have_posted:
                raise PassingError(str(fault)) from None
            raise ThrottledError(str(fault)) if isinstance(fault, PassingError) else fault from None

    def find(self, intent: Intent, request: Payload) -> str | None:
        # An account may have several instances, and the client searches only the one last used.
        instance = intent.account.get("instance") or self.device(request["device"])._instance
        with self._faults("to list jobs"):
            jobs = self._runtime.jobs(job_tags=[_tag(intent)], instance=instance, descending=False)
        return next((job.job_id() for job in jobs if _tag(intent) in (job.tags or ())), None)

    def poll(self, vendor_id: str, request: Payload) -> Outcome | str:
        with self._faults("to report on the job"):
            job = self._job(vendor_id)
            match job.status():
                case "DONE":
                    if (result := job.result()) is None:
                        raise GoneError(f"{self.vendor} no longer has the results of the job {vendor_id}.")
                    outcome = Outcome(state="done", counts=read_counts(request, result))
                case "ERROR":
                    # The client's own message leaves the reason out when a job has run out of time.
                    reason = quote_safely(
                        job._reason or (job.error_message() or "").partition("\n")[2], self._secrets
                    )
                    outcome = Outcome(
                        state="failed", reason=reason, out_of_time=job._reason_code == _RAN_TOO_LONG
                    )
                case "CANCELLED":
                    outcome = Outcome(state="cancelled")
                case state:
                    return state.lower()
        # Without this figure the job counts with its whole time limit, so it is not worth a wait.
        with suppress(QlofError, PassingError), self._faults("to give the job's usage"):
            usage = job.metrics().get("usage") or {}
            if usage.get("status", "pending") != "pending":
                outcome.seconds = usage.get("qpu_charge_time_seconds")
        return outcome

    def cancel(self, vendor_id: str) -> None:
        with self._faults("to cancel the job"), suppress(RuntimeInvalidStateError):
            self._job(vendor_id).cancel()
        # The client now holds the job for cancelled, whatever the service makes of the request.
        del self._jobs[vendor_id]

    def _job(self, vendor_id: str) -> RuntimeJobV2:
        if vendor_id not in self._jobs:
            try:
                self._jobs[vendor_id] = self._runtime.job(vendor_id)
            except RuntimeJobNotFound:
                raise GoneError(
                    f"{self.vendor} does not know the job {vendor_id}. Use the account that sent it."
                ) from None
        return self._jobs[vendor_id]

    def _no_such_device(self, name: str) -> Exception:
        names = sorted(device.name for device in self._runtime.backends())
        if name in names or not names:
            # The client hides a failed request behind an empty list.
            return PassingError("the account's list of devices came back empty")
        return InputError(
            f"This IBM account has no device '{name}': it is unknown, retired or outside the account's plan. "
            f"Use one of {', '.join(f'ibm:{other}' for other in names)}."
        )

    @cached_property
    def _runtime(self) -> QiskitRuntimeService:
        try:
            if not any(self._secrets):
                self._secrets += [
                    saved.get("token") for saved in QiskitRuntimeService.saved_accounts().values()
                ]
            runtime = QiskitRuntimeService(**self._account)
        except AccountNotFoundError:
            raise InputError("No IBM Quantum credentials were found. " + _WHERE_CREDENTIALS_GO) from None
        except Exception as error:
            if isinstance(fault := self._classify(error, "the credentials"), RefusedError):
                raise InputError(f"{fault} " + _WHERE_CREDENTIALS_GO) from None
            raise fault from None
        for client in runtime._get_api_clients().values():
            for scheme in ("http://", "https://"):
                client._session.mount(scheme, self._adapter)
        return runtime

    @contextmanager
    def _faults(self, what: str) -> Iterator[None]:
        """Sort the client's errors by kind. Its warnings are dropped: they may quote a server's reply."""
        logger = logging.getLogger("qiskit_ibm_runtime")
        level = logger.level
        logger.setLevel(level or logging.ERROR)
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (QlofError, PassingError):
            raise
        except Exception as error:
            raise self._classify(error, what) from None
        finally:
            logger.setLevel(level)

    def _classify(self, error: Exception, what: str) -> Exception:
        # The client wraps the HTTP error in others of its own, and some of those drop the status.
        causes: list[BaseException] = [error]
        while cause := causes[-1].__cause__ or causes[-1].__context__:
            causes.append(cause)
        responses = (getattr(cause, name, None) for cause in causes for name in ("response", "http_response"))
        response = next((found for found in responses if isinstance(found, requests.Response)), None)
        if response is None:
            if any(isinstance(cause, OSError) for cause in causes):
                return PassingError("the connection failed")
            return RefusedError(f"{self.vendor} refused {what}: {quote_safely(error, self._secrets)}.")
        words = f"HTTP {response.status_code}, {quote_safely(_message_in(response), self._secrets)}"
        if response.status_code == HTTPStatus.TOO_MANY_REQUESTS:
            return ThrottledError(words)
        if (
            response.status_code >= HTTPStatus.INTERNAL_SERVER_ERROR
            or response.status_code == HTTPStatus.REQUEST_TIMEOUT
        ):
            return PassingError(words)
        return RefusedError(f"{self.vendor} refused {what}: {words}.")


class _SingleAttempt(requests.adapters.HTTPAdapter):
    """The client's own adapter repeats a POST after a server error, which can create the job twice."""

    # Set by a POST, unless that certainly had no effect.
    may_have_posted = False

    def send(
        self, request: Any, stream: bool = False, timeout: Any = None, *args: Any, **options: Any
    ) -> Any:
        # The client would also wait for a reply forever.
        timeout = timeout if isinstance(timeout, int | float) else _READ_SECONDS
        if request.method != "POST":
            return super().send(request, stream, timeout, *args, **options)
        self.may_have_posted = True
        try:
            response = super().send(request, stream, timeout, *args, **options)
        except requests.ConnectionError as error:
            never_connected = isinstance(getattr(error.args[0], "reason", None), ConnectTimeoutError)
            self.may_have_posted = not never_connected
            raise
        status = response.status_code
        self.may_have_posted = status // 100 != 4 or status == HTTPStatus.REQUEST_TIMEOUT
        return response


def _message_in(response: requests.Response) -> str:
    with suppress(ValueError, LookupError, TypeError):
        body = response.json()
        return body["errorMessage"] if "errorMessage" in body else body["errors"][0]["message"]
    return response.reason


def _tag(intent: Intent) -> str:
    return f"qlof-{intent.token}"

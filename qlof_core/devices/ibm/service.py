"""IBM Quantum's job service, through qiskit-ibm-runtime."""

import base64
import io
import logging
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from http import HTTPStatus
from typing import Any

import numpy as np
import requests
from qiskit import QuantumCircuit, qpy
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeJobV2, Sampler
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError, RuntimeJobNotFound

from qlof_core.base.advice import advice
from qlof_core.base.errors import InputError, QlofError
from qlof_core.devices.base import CircuitBatch, Counts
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


def write_request(device: str, batches: Sequence[CircuitBatch]) -> Payload:
    """One job of lowered batches with equal shots, as JSON values for the journal."""
    circuits = io.BytesIO()
    qpy.dump([batch.circuit for batch in batches], circuits)
    return {
        "device": device,
        "shots": batches[0].shots,
        "circuits": base64.b64encode(circuits.getvalue()).decode(),
        "values": [None if batch.values is None else batch.values.tolist() for batch in batches],
    }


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

    def send(self, intent: Intent, request: Payload) -> str:
        device = self.device(request["device"])
        pubs = list(zip(_circuits(request), request["values"], strict=True))
        with self._faults("the job"):
            sampler = Sampler(mode=device, options={"environment": {"job_tags": ["qlof", _tag(intent)]}})
            return sampler.run(pubs, shots=request["shots"]).job_id()

    def find(self, intent: Intent, request: Payload) -> str | None:
        # An account may have several instances, and the client searches only the one last used.
        instance = self.device(request["device"])._instance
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
                    pubs = zip(_circuits(request), result, strict=False)
                    return Outcome(state="done", counts=[c for pub in pubs for c in _counts(*pub)])
                case "ERROR":
                    reason = (job.error_message() or "").partition("\n")[2]
                    return Outcome(state="failed", reason=quote_safely(reason, self._secrets))
                case "CANCELLED":
                    return Outcome(state="cancelled")
                case state:
                    return state.lower()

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
                client._session.mount(scheme, _SingleAttempt())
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

    def send(
        self, request: Any, stream: bool = False, timeout: Any = None, *args: Any, **options: Any
    ) -> Any:
        # The client would also wait for a reply forever.
        timeout = timeout if isinstance(timeout, int | float) else _READ_SECONDS
        return super().send(request, stream, timeout, *args, **options)


def _message_in(response: requests.Response) -> str:
    with suppress(ValueError, LookupError, TypeError):
        body = response.json()
        return body["errorMessage"] if "errorMessage" in body else body["errors"][0]["message"]
    return response.reason


def _tag(intent: Intent) -> str:
    return f"qlof-{intent.token}"


def _circuits(request: Payload) -> list[QuantumCircuit]:
    return qpy.load(io.BytesIO(base64.b64decode(request["circuits"])))


def _counts(circuit: QuantumCircuit, result: Any) -> list[Counts]:
    """The result comes by register. Put each register's bits back at their places in the circuit."""
    registers = [result.data[register.name].to_bool_array(order="little") for register in circuit.cregs]
    values = [1 << circuit.find_bit(bit).index for register in circuit.cregs for bit in register]
    bits = np.concatenate(registers, axis=-1)
    counts = []
    for shots in bits if bits.ndim == 3 else [bits]:
        outcomes, times = np.unique(shots, axis=0, return_counts=True)
        numbers = (sum(value for value, bit in zip(values, line, strict=True) if bit) for line in outcomes)
        counts.append(dict(zip(numbers, times.tolist(), strict=True)))
    return counts

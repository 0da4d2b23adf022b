"""The Amazon Braket API, with the parts of S3 and STS that it needs."""

import json
import math
import re
from collections import Counter

import numpy as np
from braket.schema_common import BraketSchemaBase
from braket.task_result import ProgramResult, ProgramSetExecutableFailure, ProgramSetTaskResult

from tests.devices.stand_ins.braket_devices import IONQ, IQM, PROGRAM, PROGRAM_SET, devices
from tests.devices.stand_ins.sampling import sample
from tests.devices.stand_ins.server import Reply, StandIn

_GATE = re.compile(r"(\w+)(?:\((.*)\))? ((?:q\[\d+\]|\$\d+).*);")
_MEASURE = re.compile(r"b\[\d+\] = measure \D+(\d+)\]?;")
_OTHER = re.compile(r"OPENQASM 3\.0;|input float \w+;|(qu)?bit\[\d+\] \w;|#pragma braket verbatim|box\{|\}")
_CODES = {403: "AccessDeniedException", 429: "ThrottlingException", 400: "ValidationException"}
_MOST_ACTION_BYTES = 3_000_000
_REGIONS = ("us-east-1", "us-west-1", "us-west-2", "eu-west-2", "eu-north-1")


class BraketStandIn(StandIn):
    name = "braket"
    backend = f"braket:{IQM}"
    budget = ("--max-cost", "5000")
    key_id, secret = "AKIALOOPBACK", "aws-secret-key-1a2b3c4d5e6f"
    routes = (
        ("GET", "/device/(.+)", "device"),
        ("POST", "/quantum-task", "submit"),
        ("POST", "/quantum-tasks", "search"),
        ("GET", "/quantum-task/([^/]+)", "poll"),
        ("PUT", "/quantum-task/([^/]+)/cancel", "cancel"),
        ("POST", "/", "identity"),
        ("PUT", "/(amazon-braket-[^/]+)", "make_bucket"),
        ("GET", "/(amazon-braket-.+)", "results"),
    )

    def __init__(self):
        super().__init__()
        self.devices = {arn: json.loads(text) for arn, text in devices().items()}
        self.device_status = "ONLINE"
        self.honors_tokens = True
        self.most_unfinished = math.inf
        self.simulator_regions = _REGIONS
        self.objects = {}

    @property
    def block(self):
        """The value of a Prefect Secret block for this service."""
        return {"aws_access_key_id": self.key_id, "aws_secret_access_key": self.secret}

    @property
    def dollars(self):
        prices = (self.devices[job.work["deviceArn"]]["service"]["deviceCost"]["price"] for job in self.jobs)
        return sum(0.30 + price * job.shots for price, job in zip(prices, self.jobs, strict=True))

    def recalibrate(self, two_qubit_error):
        device = self.devices[self.backend.removeprefix("braket:")]
        for edge in device["standardized"]["twoQubitProperties"].values():
            edge["twoQubitGateFidelity"][0]["fidelity"] = 1 - two_qubit_error

    def environment(self):
        return {name.upper(): value for name, value in self.block.items()} | {
            "AWS_ENDPOINT_URL": self.url,
            "BRAKET_ENDPOINT": self.url,
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def job_id(self, number):
        return f"arn:aws:braket:{self.region}:123456789012:quantum-task/{number:08d}"

    def authorize(self, handler, call):
        key_id, _, self.region, *_ = re.search(r"Credential=([^,]+)", call.headers["Authorization"])[1].split(
            "/"
        )
        if self.region not in _REGIONS and handler == "device":
            self.surprises.append(f"Braket has no endpoint in {self.region}")
        if key_id != self.key_id:
            raise Reply(403, f"The key {key_id} is invalid", "UnrecognizedClientException")

    def error(self, reply, path):
        code = reply.code or _CODES.get(reply.status, "InternalServiceException")
        if path.startswith("/amazon-braket-"):
            return {}, f"<Error><Code>{code}</Code><Message>{reply.message}</Message></Error>"
        return {"x-amzn-ErrorType": code}, {"message": reply.message, **reply.fields}

    def identity(self, call):
        result = "<GetCallerIdentityResult><Account>123456789012</Account></GetCallerIdentityResult>"
        return f"<GetCallerIdentityResponse>{result}</GetCallerIdentityResponse>"

    def make_bucket(self, call, bucket):
        return ""

    def device(self, call, arn):
        if arn not in self.devices or self.region not in (arn.split(":")[3] or self.simulator_regions):
            raise Reply(404, "no such device", "ResourceNotFoundException")
        return {
            "deviceArn": arn,
            "deviceName": "Loopback",
            "providerName": "Tests",
            "deviceType": "QPU" if "/qpu/" in arn else "SIMULATOR",
            "deviceStatus": self.device_status,
            "deviceCapabilities": json.dumps(self.devices[arn]),
        }

    def submit(self, call):
        task = json.loads(call.body)
        for job in self.jobs if self.honors_tokens else ():
            if job.token == task["clientToken"]:
                _require(job.work == task, "the client token was used for another task")
                return {"quantumTaskArn": job.id}
        if self.device(call, task["deviceArn"])["deviceStatus"] != "ONLINE":
            raise Reply(424, "the device is offline", "DeviceOfflineException")
        if sum(job.state == "queued" for job in self.jobs) >= self.most_unfinished:
            raise Reply(402, "too many tasks at once", "ServiceQuotaExceededException")
        BraketSchemaBase.parse_raw_schema(task["action"])
        action, device = json.loads(task["action"]), self.devices[task["deviceArn"]]
        _require(len(task["action"]) <= _MOST_ACTION_BYTES, "the action is too large")
        circuits = sum(map(_lines, _programs(action)))
        if "programs" in action:
            limits = device["action"].get(PROGRAM_SET)
            _require(limits, "the device takes no program sets")
            _require(circuits <= limits["maximumExecutables"], "too many executables")
            _require(task["shots"] <= limits["maximumTotalShots"], "too many shots in all")
            _require(task["shots"] >= (limits.get("minimumTotalShots") or 1), "too few shots in all")
        fewest, most = device["service"]["shotsRange"]
        _require(task["shots"] % circuits == 0 and fewest <= task["shots"] // circuits <= most, "bad shots")
        for number, program in enumerate(_programs(action)):
            try:
                _validate(program, device)
            except Reply as fault:
                failures = [{"programIndex": number, "errors": [fault.message]}]
                raise Reply(400, "validation failed", programSetValidationFailures=failures) from None
        content = repr([program["inputs"] for program in _programs(action)])
        return {"quantumTaskArn": self.accept(task["clientToken"], content, circuits, task["shots"], task).id}

    def search(self, call):
        return {"quantumTasks": [self._record(job) for job in self.jobs if job.listed]}

    def poll(self, call, arn):
        _require(arn.split(":")[3] == self.region, "the task is in another region")
        job = self.job(arn)
        waiting = job.state in ("queued", "running")
        if self.advance(job).state in ("completed", "failed") and waiting and job.mishap != "failed":
            self._write_results(job)
        return self._record(job)

    def cancel(self, call, arn):
        if (job := self.job(arn)).state != "queued":
            raise Reply(409, "the task has ended", "ConflictException")
        job.state = "cancelled"
        return {"quantumTaskArn": arn, "cancellationStatus": "CANCELLING"}

    def results(self, call, key):
        if key not in self.objects:
            raise Reply(404, "no such key", "NoSuchKey")
        return self.objects[key]

    def _record(self, job):
        return {
            "quantumTaskArn": job.id,
            "status": job.state.upper(),
            "deviceArn": job.work["deviceArn"],
            "shots": job.shots,
            "outputS3Bucket": job.work["outputS3Bucket"],
            "outputS3Directory": f"{job.work['outputS3KeyPrefix']}/{job.id.rpartition('/')[2]}",
            **({"failureReason": "the fridge warmed up"} if job.state == "failed" else {}),
        }

    def _write_results(self, job):
        record, action = self._record(job), json.loads(job.work["action"])
        folder = f"{record['outputS3Bucket']}/{record['outputS3Directory']}"
        rng = np.random.default_rng(self.jobs.index(job))
        shots = job.shots // job.circuits // (2 if job.mishap == "short" else 1)
        results = [
            _run(program, shots, rng, job.work["deviceArn"] == IONQ, self.dead)
            for program in _programs(action)
        ]
        if "programs" not in action:
            self.objects[f"{folder}/results.json"] = results[0][0]
            return
        if job.mishap == "partial":
            why = {"failureReason": "lost", "retryable": True, "category": "DEVICE"}
            results[0][0] = ProgramSetExecutableFailure(inputsIndex=0, failureMetadata=why).json()
        names = [f"programs/{number}/results.json" for number in range(len(results))]
        task = ProgramSetTaskResult(
            programResults=names, taskMetadata="metadata.json", s3Location=folder.split("/", 1)
        )
        self.objects[f"{folder}/results.json"] = task.json()
        for number, executables in enumerate(results):
            files = {f"executables/{line}.json": result for line, result in enumerate(executables)}
            files["results.json"] = ProgramResult(
                executableResults=list(files), source="source.json", additionalMetadata={}
            ).json()
            self.objects |= {f"{folder}/programs/{number}/{name}": file for name, file in files.items()}


def _require(condition, message):
    if not condition:
        raise Reply(400, message)


def _programs(action):
    return action.get("programs", [action])


def _lines(program):
    return np.size(next(iter((program["inputs"] or {}).values()), 0))


def _parse(program):
    gates, measured = [], []
    for line in program["source"].splitlines():
        if match := _MEASURE.fullmatch(line):
            measured.append(int(match[1]))
        elif match := _GATE.fullmatch(line):
            words = match[2].split(", ") if match[2] else []
            angles = [program["inputs"][word] if word[0].isalpha() else float(word) for word in words]
            gates.append((match[1], [int(label) for label in re.findall(r"\d+", match[3])], angles))
        else:
            _require(_OTHER.fullmatch(line), f"cannot parse {line}")
    return gates, measured


def _validate(program, device):
    gates, measured = _parse(program)
    used, paradigm = {*measured, *(qubit for _, on, _ in gates for qubit in on)}, device["paradigm"]
    _require(len(used) <= paradigm["qubitCount"], "too many qubits")
    verbatim = "verbatim" in program["source"]
    allowed = paradigm["nativeGateSet"] if verbatim else device["action"][PROGRAM]["supportedOperations"]
    for name, on, angles in gates:
        _require(name in allowed, f"the gate {name} is not supported")
        if verbatim:
            wiring = paradigm["connectivity"]["connectivityGraph"]
            first, *others = map(str, on)
            known = first in wiring or any(first in each for each in wiring.values())
            _require(known and {*others} <= {*wiring.get(first, ())}, f"no qubits {on}")
        if verbatim and name == "rx":
            _require(np.isin(np.abs(angles[0]), [math.pi / 2, math.pi]).all(), "RX cannot turn by that angle")


def _run(program, shots, rng, only_shares, dead):
    """Like a QPU, it reports the qubits in the order of their labels, whatever the program's order."""
    gates, measured = _parse(program)
    results = []
    for line, bits in enumerate(sample(gates, sorted(measured), _lines(program), shots, rng, dead).tolist()):
        seen = Counter("".join(map(str, shot)) for shot in bits) if only_shares else {}
        shares = {outcome: times / shots for outcome, times in seen.items()}
        outcomes = {"measurementProbabilities": shares} if only_shares else {"measurements": bits}
        results.append({"inputsIndex": line, "measuredQubits": sorted(measured), **outcomes})
    return results

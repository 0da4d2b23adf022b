"""IBM Cloud's token service and instance search, and the IBM Quantum API, with a five-qubit device."""

import json
import time
from collections import Counter
from pathlib import Path
from urllib.parse import parse_qs

import jwt
import numpy as np
from ibm_quantum_schemas.executor import version_2_0 as schema
from ibm_quantum_schemas.executor.version_2_0.models import CompressedTensorModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.quantum_program.converters.converters_2_0 import quantum_program_from_2_0

from tests.devices.stand_ins.sampling import sample
from tests.devices.stand_ins.server import Reply, StandIn

# The client takes a URL as it stands only if it holds this word. Otherwise it derives a host name from it.
_API = "/experimental"
_INSTRUCTIONS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "cx": 5, "measure": 10}


class IbmStandIn(StandIn):
    name = "ibm"
    backend = "ibm:ibm_loopback"
    budget = ("--max-shots", "10000000")
    secret = "ibm-api-key-9f8e7d6c5b4a"
    instance = "crn:v1:bluemix:public:quantum-computing:us-east:a/1234:5678::"
    routes = (
        ("POST", "/identity/token", "log_in"),
        ("POST", "/v3/resources/search", "instances"),
        ("GET", "/catalog/(open|paygo)", "plan"),
        ("GET", f"{_API}/instances/usage", "usage"),
        ("GET", f"{_API}/backends", "devices"),
        ("GET", f"{_API}/backends/ibm_loopback/(configuration|properties)", "device"),
        ("GET", f"{_API}/backends/ibm_loopback/status", "status"),
        ("POST", f"{_API}/jobs", "submit"),
        ("GET", f"{_API}/jobs", "search"),
        ("GET", f"{_API}/jobs/([^/]+)", "poll"),
        ("GET", f"{_API}/jobs/([^/]+)/results", "results"),
        ("GET", f"{_API}/jobs/([^/]+)/metrics", "metrics"),
        ("POST", f"{_API}/jobs/([^/]+)/cancel", "cancel"),
    )

    def __init__(self):
        super().__init__()
        self.online = True
        self.plan_id = "open"
        # The instance's device seconds in all; None for no limit.
        self.allowance = None
        # How long jobs take, as a multiple of a second each and 250 microseconds a shot.
        self.slowness = 1
        # By job id: the `max_execution_time` that it came with, and the time that it needs.
        self.time_limits, self.time_needed = {}, {}
        # The documented limits on one job.
        self.most_executions, self.most_instructions = 10_000_000, 26_800_000
        folder = Path(FakeManilaV2.dirname)
        self.configuration = json.loads((folder / FakeManilaV2.conf_filename).read_text())
        self.configuration["backend_name"] = "ibm_loopback"
        self.properties = json.loads((folder / FakeManilaV2.props_filename).read_text())
        now = int(time.time())
        self._bearer = jwt.encode({"iat": now, "exp": now + 3600}, "the stand-in signs with this text" * 2)

    @property
    def block(self):
        """The value of a Prefect Secret block for this service."""
        return {"token": self.secret, "instance": self.instance, "url": self.url + _API}

    @property
    def seconds(self):
        return sum(map(self._charge, self.jobs))

    def advance(self, job):
        if self.allowance is not None and self.seconds >= self.allowance:
            return job
        if super().advance(job).state == "completed" and self.time_needed[job.id] > self.time_limits[job.id]:
            job.state, job.mishap = "cancelled", "out of time"
        return job

    def recalibrate(self, two_qubit_error):
        for gate in self.properties["gates"]:
            if gate["gate"] == "cx":
                gate["parameters"][0]["value"] = two_qubit_error

    def _charge(self, job):
        ran = job.state in ("completed", "failed") or job.mishap == "out of time"
        return min(self.time_needed[job.id], self.time_limits[job.id]) if ran else 0

    def environment(self):
        return {
            "QISKIT_IBM_TOKEN": self.secret,
            "QISKIT_IBM_INSTANCE": self.instance,
            "QISKIT_IBM_URL": self.url + _API,
            "IAM_URL": self.url,
            "GLOBAL_SEARCH_URL": self.url,
            "GLOBAL_CATALOG_URL": f"{self.url}/catalog",
            # Otherwise the client inspects the whole call stack for every request.
            "USAGE_DATA_OPT_OUT": "True",
        }

    def job_id(self, number):
        return f"d{number:019d}"

    def authorize(self, handler, call):
        if handler != "log_in" and call.headers["Authorization"] != f"Bearer {self._bearer}":
            raise Reply(401, f"{call.headers['Authorization']} is not valid")

    def error(self, reply, path):
        return {}, {"errors": [{"message": reply.message, "code": reply.status}]}

    def log_in(self, call):
        if (key := parse_qs(call.body.decode())["apikey"][0]) != self.secret:
            raise Reply(400, f"The API key {key} could not be found")
        return {"access_token": self._bearer, "refresh_token": "none", "expires_in": 3600}

    def instances(self, call):
        item = {"crn": self.instance, "name": "mine", "service_plan_unique_id": self.plan_id, "tags": []}
        return {"items": [item | {"doc": {"extensions": {"allocated": True}}}]}

    def plan(self, call, plan_id):
        name, pricing = {"open": ("Open", "free"), "paygo": ("Pay-as-you-go", "paygo")}[plan_id]
        return {"overview_ui": {"en": {"display_name": name}}, "metadata": {"pricing": {"type": pricing}}}

    def usage(self, call):
        if self.allowance is None:
            return {}
        used = {"usage_consumed_seconds": self.seconds, "usage_limit_reached": self.seconds >= self.allowance}
        return {"usage_limit_seconds": self.allowance, **used}

    def devices(self, call):
        return {"devices": [{"name": "ibm_loopback", "status": {"name": "online"}, "qubits": 5}]}

    def device(self, call, part):
        return getattr(self, part)

    def status(self, call):
        return {"state": self.online, "status": "active" if self.online else "maintenance", "length_queue": 0}

    def submit(self, call):
        job = json.loads(call.body)
        model = schema.ParamsModel.model_validate(job["params"])
        program, _ = quantum_program_from_2_0(model)
        sizes = [item.size() for item in program.items]
        if sum(sizes) * program.shots > self.most_executions:
            raise Reply(400, "the job has too many executions")
        instructions = Counter()
        for item, size in zip(program.items, sizes, strict=True):
            for name, qubits, _ in _gates(item.circuit):
                native = name in (*self.configuration["basis_gates"], "measure", "delay")
                if not native or (len(qubits) > 1 and qubits not in self.configuration["coupling_map"]):
                    raise Reply(400, f"{name} on {qubits} is not supported by the device")
                instructions.update(dict.fromkeys(qubits, size * _INSTRUCTIONS[name]))
        if max(instructions.values()) + 50 * sum(sizes) > self.most_instructions:
            raise Reply(400, "the job has too many control instructions for one qubit")
        content = repr([_arguments(item).tolist() for item in program.items])
        token = " ".join(job["tags"])
        accepted = self.accept(token, content, sum(sizes), sum(sizes) * program.shots, (model, program))
        self.time_limits[accepted.id] = job.get("cost", 3 * 3600)
        self.time_needed[accepted.id] = self.slowness * (1 + accepted.shots * 250e-6)
        return {"id": accepted.id, "backend": job["backend"]}

    def search(self, call):
        tags = set(call.query["tags"])
        found = [self._record(job) for job in self.jobs if job.listed and tags <= set(job.token.split())]
        return {"jobs": found, "count": len(found)}

    def poll(self, call, job_id):
        return self._record(self.advance(self.job(job_id)))

    def metrics(self, call, job_id):
        return {"usage": {"status": "complete", "qpu_charge_time_seconds": self._charge(self.job(job_id))}}

    def cancel(self, call, job_id):
        if (job := self.job(job_id)).state != "queued":
            raise Reply(409, "the job has ended")
        job.state = "cancelled"
        return {}

    def results(self, call, job_id):
        job = self.job(job_id)
        if job.state != "completed":
            return ""
        model, program = job.work
        shots = program.shots // 2 if job.mishap == "short" else program.shots
        rng = np.random.default_rng(self.jobs.index(job))
        return schema.QuantumProgramResultModel(
            data=[{"results": _run(item, shots, rng, self.dead), "metadata": {}} for item in program.items],
            metadata={"chunk_timing": []},
            passthrough_data=model.quantum_program.passthrough_data,
            semantic_role=model.quantum_program.semantic_role,
        ).model_dump_json()

    def _record(self, job):
        reason = {"reason": "the fridge warmed up", "reason_code": 9999} if job.state == "failed" else {}
        if job.mishap == "out of time":
            reason = {"reason": "RAN TOO LONG", "reason_code": 1305}
        return {
            "id": job.id,
            "backend": "ibm_loopback",
            "program": {"id": "executor"},
            "tags": job.token.split(),
            "state": {"status": job.state.title(), **reason},
        }


def _gates(circuit, values=()):
    lines = [dict(zip(circuit.parameters, line, strict=True)) for line in values]
    for gate in circuit.data:
        if gate.name != "barrier":
            angles = [a if np.isscalar(a) else [a.bind_all(line) for line in lines] for a in gate.params]
            yield gate.name, [circuit.find_bit(qubit).index for qubit in gate.qubits], angles


def _arguments(item):
    return item.samplex_arguments["parameter_values"] if hasattr(item, "samplex") else item.circuit_arguments


def _bindings(item, rng):
    """The angles of each circuit that runs. A twirled item draws them, and says which readings it flips."""
    if not hasattr(item, "samplex"):
        return item.circuit_arguments, {}
    item.samplex.finalize()
    drawn = [
        item.samplex.sample({"parameter_values": line}, num_randomizations=item.shape[0], rng=rng)
        for line in _arguments(item)
    ]
    outputs = {name: np.stack([one[name] for one in drawn], axis=1) for name in drawn[0]}
    return outputs.pop("parameter_values"), outputs


def _run(item, shots, rng, dead):
    circuit, (values, flips) = item.circuit, _bindings(item, rng)
    source = {g.clbits[0]: circuit.find_bit(g.qubits[0]).index for g in circuit.data if g.name == "measure"}
    lines = values.reshape(item.size(), circuit.num_parameters).tolist()
    gates = [gate for gate in _gates(circuit, lines) if gate[0] not in ("measure", "delay")]
    bits = np.zeros((item.size(), shots, circuit.num_clbits), dtype=bool)
    places = [circuit.find_bit(bit).index for bit in source]
    bits[..., places] = sample(gates, list(source.values()), item.size(), shots, rng, dead)
    registers = {
        reg.name: bits[..., [circuit.find_bit(bit).index for bit in reg]].reshape(*item.shape, shots, -1)
        for reg in circuit.cregs
    }
    return {name: CompressedTensorModel.from_numpy(values) for name, values in (registers | flips).items()}

"""What both stand-ins share: a loopback server, a list of jobs, and faults that a test can queue."""

import json
import re
import threading
from collections import defaultdict, deque
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from qlof_core.devices.remote.service import PACE

QUICK_PACE = {"first_retry": 0.002, "first_poll": 0.002, "longest_pause": 0.02, "lease": 0.6}


class Reply(Exception):
    """Raised to answer with an error."""

    def __init__(self, status, message="trouble", code=None, **fields):
        self.status, self.message, self.code, self.fields = status, message, code, fields


class HangUp(Exception):
    """Raised to close the connection without an answer."""


@dataclass
class Call:
    body: bytes
    query: dict
    headers: dict


@dataclass
class Job:
    id: str
    token: str
    # The circuits and their numbers: equal for two jobs exactly when one repeats the other.
    content: str
    circuits: int
    shots: int
    work: object
    # "failed", "short" (half of the shots) or "partial" (the first circuit has none); None to succeed.
    mishap: str | None = None
    state: str = "queued"
    polls: int = 0
    # Whether the vendor's search shows it yet.
    listed: bool = True


class StandIn:
    """Subclasses give `routes`: (method, path pattern, name of the handler)."""

    def __init__(self):
        self.jobs = []
        # While set, no job leaves the queue.
        self.hold = False
        # While set, new jobs do not show in searches.
        self.lists_late = False
        # Qubits whose readings are coin flips.
        self.dead = set()
        self.mishaps = deque()
        # By handler: functions of which one is called before, or after, each request. They may raise.
        self.before, self.after = defaultdict(deque), defaultdict(deque)
        self.surprises = []
        self._lock = threading.Lock()

    @property
    def shots(self):
        return sum(job.shots for job in self.jobs)

    def saw_each_job_once(self):
        return (
            len({job.content for job in self.jobs}) == len({job.token for job in self.jobs}) == len(self.jobs)
        )

    def serving(self, monkeypatch, home):
        server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        server.stand_in, self.url = self, f"http://127.0.0.1:{server.server_port}"
        # As the proxy for all other hosts, the stand-in gets and refuses whatever would leave the machine.
        proxies = {"http_proxy": self.url, "https_proxy": self.url, "no_proxy": "127.0.0.1,localhost"}
        variables = proxies | {name.upper(): value for name, value in proxies.items()} | {"HOME": str(home)}
        for name, value in (variables | self.environment()).items():
            monkeypatch.setenv(name, value)
        for name, seconds in QUICK_PACE.items():
            monkeypatch.setattr(PACE, name, seconds)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
        thread.start()
        yield self
        server.shutdown()
        server.server_close()
        assert not self.surprises

    def accept(self, token, content, circuits, shots, work):
        mishap = self.mishaps.popleft() if self.mishaps else None
        self.jobs.append(Job(self.job_id(len(self.jobs)), token, content, circuits, shots, work, mishap))
        self.jobs[-1].listed = not self.lists_late
        return self.jobs[-1]

    def job(self, job_id):
        for job in self.jobs:
            if job.id == job_id:
                return job
        raise Reply(404, "no such job", "ResourceNotFoundException")

    def advance(self, job):
        """A job is in the queue at the first two looks, and has ended at the third."""
        job.polls += 1
        if job.state in ("queued", "running") and job.polls > 2 and not self.hold:
            job.state = "failed" if job.mishap in ("failed", "partial") else "completed"
        return job

    def answer(self, method, target, headers, body):
        url = urlsplit(target)
        for verb, pattern, name in self.routes if target.startswith("/") else ():
            if verb == method and (match := re.fullmatch(pattern, url.path)):
                if self.before[name]:
                    self.before[name].popleft()()
                call = Call(body, parse_qs(url.query), headers)
                with self._lock:
                    self.authorize(name, call)
                    answer = getattr(self, name)(call, *map(unquote, match.groups()))
                if self.after[name]:
                    self.after[name].popleft()()
                return answer
        self.surprises.append(f"{method} {target}")
        raise Reply(403, "the stand-in does not serve this")


def failing(status, message="trouble", code=None):
    def fail():
        raise Reply(status, message, code)

    return fail


def hang_up():
    raise HangUp


def nothing():
    pass


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _serve(self):
        stand_in, status, headers = self.server.stand_in, 200, {}
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        try:
            answer = stand_in.answer(self.command, self.path, self.headers, body)
        except Reply as reply:
            status, (headers, answer) = reply.status, stand_in.error(reply, self.path)
        except HangUp:
            self.close_connection = True
            return
        except Exception as error:
            stand_in.surprises.append(repr(error))
            raise
        content = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
        self.send_response(status)
        for name, value in {
            "Content-Type": "application/json",
            "Content-Length": len(content),
            **headers,
        }.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_CONNECT = _serve

    def handle(self):
        try:
            super().handle()
        except ConnectionError:
            self.close_connection = True

    def log_message(self, *arguments):
        pass

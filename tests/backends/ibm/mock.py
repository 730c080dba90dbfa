"""A loopback stand-in for IBM Quantum that the real, unpatched client can talk to.

Use the `ibm` fixture, which also points the client here and refuses every other host:

    ibm.hold = True                                # jobs stay queued until ibm.release()
    ibm.fates[2] = "failed"                        # how the third job ends; also "cancelled" and "timed out"
    ibm.fault("POST /jobs", 502, handled=True)     # accept the next job, then answer 502
    ibm.fault("GET /jobs/.*/results", DROP)        # hang up
    ibm.fault("POST /jobs", function, skip=1)      # call this, for instance to kill the client, then hang up
    ibm.jobs[0].deleted = True                     # as a user can on the platform
    ibm.dead_couplers.add((0, 1))                  # reported with an error of 1, and still accepted
    ibm.slowness = 3                               # jobs take three times as long, and stop at their limits
    ibm.overrun = 2                                # a job that is stopped runs, and is charged, this far past its limit
    ibm.clock.sleep(60)                            # qkred and the service share a clock on which waiting is free

By default it takes five jobs a minute, lists a job only after a while, and settles its usage some time after its end.
"""

import json
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import jwt
import pytest

from tests.backends.ibm.executor import device_file, execute, read_program, unsupported
from tests.backends.ibm.job import Job
from tests.backends.ibm.loopback import refuse_other_hosts
from tests.runs.clock import FastClock

TOKEN = "mock-api-key-0123456789abcdef"
INSTANCES = {
    name: f"crn:v1:bluemix:public:quantum-computing:us-east:a/mock:{name}::" for name in ("open-one", "paid-one")
}
DROP = "drop"


@dataclass
class Fault:
    request: str
    answer: int | str | Callable
    handled: bool
    skip: int
    times: int


@dataclass
class MockService:
    """The service's state. Like the real one, it shows a job only to the instance that sent it."""

    clock_file: Path
    jobs: list = field(default_factory=list)
    batches: dict = field(default_factory=dict)
    requests: list = field(default_factory=list)
    fates: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)
    queue_lengths: dict = field(default_factory=lambda: {"ibm_algiers": 3, "ibm_fez": 40, "ibm_manila": 9})
    hold: bool = False
    jobs_a_minute: int = 5
    listing_lag: float = 45
    usage_lag: float = 30
    queue_seconds: float = 0
    slowness: float = 1
    overrun: int = 0
    quota: int = 600
    dead_couplers: set = field(default_factory=set)
    refused: int = 0

    def __enter__(self):
        self.lock, self.clock = threading.Lock(), FastClock(self.clock_file)
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self.server.service = self
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.server.shutdown()
        self.server.server_close()

    @property
    def environment(self):
        """The client takes a URL that contains "experimental" as it is; from any other it derives a host name."""
        url = f"http://127.0.0.1:{self.server.server_port}"
        return dict.fromkeys(("IAM_URL", "GLOBAL_SEARCH_URL", "GLOBAL_CATALOG_URL"), url) | {
            "QISKIT_IBM_URL": f"{url}/experimental",
            "QISKIT_IBM_TOKEN": TOKEN,
            "QISKIT_IBM_INSTANCE": INSTANCES["open-one"],
            "QISKIT_IBM_CHANNEL": "ibm_quantum_platform",
            "USAGE_DATA_OPT_OUT": "True",
            "MOCK_CLOCK": str(self.clock_file),
        }

    def fault(self, request, answer, *, handled=False, skip=0, times=1):
        """Spoil the answer to requests that match the pattern, before or after (`handled`) acting on them."""
        self.faults.append(Fault(request, answer, handled, skip, times))

    def release(self, count=None):
        """Let the first `count` jobs end, or all jobs from now on."""
        self.hold = self.hold and count is not None
        for job in self.jobs[:count]:
            if job.held:
                job.held, job.ends = False, self.clock.now()

    def wait_for(self, request, seconds=120):
        """Return once this request has been answered."""
        deadline = time.monotonic() + seconds
        while request not in self.requests:
            assert time.monotonic() < deadline, f"{request} never came"
            time.sleep(0.02)

    def take_fault(self, request):
        for fault in self.faults:
            if fault.times and re.fullmatch(fault.request, request):
                if not fault.skip:
                    fault.times -= 1
                    return fault
                fault.skip -= 1
        return None

    def answer(self, method, path, query, body, instance):
        jobs = {job.id: job for job in self.jobs if job.instance == instance and not job.deleted}
        match method, *path.strip("/").split("/"):
            case "POST", "identity", "token":
                if parse_qs(body)["apikey"] != [TOKEN]:
                    return 400, {"errorMessage": f"Provided API key could not be found: {body}"}
                now = int(time.time())
                return 200, {"access_token": jwt.encode({"iat": now, "exp": now + 3600}, "k" * 32)}
            case "POST", "v3", "resources", "search":
                items = [
                    {"crn": crn, "name": name, "service_plan_unique_id": name, "doc": {"extensions": [1]}, "tags": []}
                    for name, crn in INSTANCES.items()
                ]
                return 200, {"items": items}
            case "GET", plan if plan in INSTANCES:
                name, pricing = ("Open", "free") if plan == "open-one" else ("Pay-as-you-go", "paygo")
                return 200, {"overview_ui": {"en": {"display_name": name}}, "metadata": {"pricing": {"type": pricing}}}
            case "GET", "backends":
                return 200, {"devices": [_listing(*device) for device in self.queue_lengths.items()]}
            case "GET", "backends", name, "configuration":
                return 200, json.loads(device_file(name, "conf")) | {"backend_name": name}
            case "GET", "backends", name, "properties":
                return 200, self._properties(name)
            case "GET", "backends", name, "status":
                return 200, {"state": True, "status": "active", "length_queue": self.queue_lengths[name]}
            case "GET", "instances", "usage":
                used = sum(job.charge for job in self.jobs if job.instance == instance)
                return 200, {"usage_consumed_seconds": used, "usage_limit_seconds": self.quota}
            case "POST", "sessions":
                self.batches[name := f"batch{len(self.batches)}"] = json.loads(body)
                return 200, {"id": name}
            case "PATCH", "sessions", name:
                self.batches[name] |= json.loads(body)
                return 200, {}
            case "POST", "jobs":
                return self._accept(json.loads(body), instance)
            case "GET", "jobs":
                listed = (job for job in jobs.values() if self.clock.now() >= job.sent + self.listing_lag)
                found = [job.describe() for job in listed if set(query.get("tags", ())) <= set(job.request["tags"])]
                found = found if query.get("sort") == ["ASC"] else found[::-1]
                page = found[int(query.get("offset", [0])[0]) :][: int(query.get("limit", [10])[0])]
                return 200, {"jobs": page, "count": len(found)}
            case _, "jobs", name, *part if name in jobs:
                return jobs[name].answer(part, self.usage_lag)
        return 404, {"errors": [{"message": f"{method} {path} was not found"}]}

    def _properties(self, device):
        if not self.dead_couplers:
            return device_file(device, "props")
        properties = json.loads(device_file(device, "props"))
        for gate in properties["gates"]:
            for parameter in gate["parameters"] if tuple(sorted(gate["qubits"])) in self.dead_couplers else ():
                parameter["value"] = 1 if parameter["name"] == "gate_error" else parameter["value"]
        return properties

    def _accept(self, request, instance):
        now = self.clock.now()
        if sum(job.sent > now - 60 for job in self.jobs) >= self.jobs_a_minute:
            self.refused += 1
            return 429, {"errors": [{"message": "Too many jobs in one minute"}]}
        model, items = read_program(request["params"])
        if step := unsupported(items, request["backend"]):
            return 400, {"errors": [{"message": f"Not supported: {step}"}]}
        if self.batches.get(request.get("session_id"), {}).get("accepting_jobs") is False:
            return 409, {"errors": [{"message": "The session is closed"}]}
        index = len(self.jobs)
        result, bits = execute(model, items, seed=10**7 * index)
        fate = self.fates.get(index, "done")
        seconds = round(self.slowness * (2 + 250e-6 * model.shots * len(bits)))
        content = (f"job{index}", instance, request, items, model.shots, result, bits)
        self.jobs.append(
            Job(*content, fate, self.hold, seconds, self.clock, now, now + self.queue_seconds, self.overrun)
        )
        return 200, {"id": f"job{index}", "backend": request["backend"]}


def _listing(name, queue_length):
    qubits = json.loads(device_file(name, "conf"))["n_qubits"]
    return {"name": name, "status": {"name": "online"}, "qubits": qubits, "queue_length": queue_length}


class _Handler(BaseHTTPRequestHandler):
    def respond(self):
        service, url = self.server.service, urlsplit(self.path)
        path = url.path.removeprefix("/experimental")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        with service.lock:
            service.requests.append(f"{self.command} {path}")
            fault = service.take_fault(service.requests[-1])
            if fault is None or fault.handled:
                instance = self.headers.get("Service-CRN")
                status, answer = service.answer(self.command, path, parse_qs(url.query), body, instance)
        if fault is not None and not isinstance(fault.answer, int):
            return fault.answer() if callable(fault.answer) else None
        if fault is not None:
            # A careless proxy's error page, which quotes the credentials.
            status, answer = fault.answer, {"errors": [{"message": f"{self.headers['Authorization']} {TOKEN}"}]}
        data = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    do_GET = do_POST = do_PATCH = respond

    def log_message(self, *args):
        pass


def point_client_at(environment, home, monkeypatch):
    """Send this process's client to the mock and nowhere else, with its saved accounts under `home`."""
    refuse_other_hosts(monkeypatch)
    for name, value in (environment | {"HOME": str(home)}).items():
        monkeypatch.setenv(name, value)
    FastClock(Path(environment["MOCK_CLOCK"])).install(monkeypatch)
    # The client fixes this path when it is imported.
    path = str(home / ".qiskit" / "qiskit-ibm.json")
    monkeypatch.setattr("qiskit_ibm_runtime.accounts.management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE", path)


@pytest.fixture
def ibm(tmp_path, monkeypatch):
    """A running mock service that this process's client uses. Import it into a test module or a conftest."""
    with MockService(tmp_path / "clock") as service:
        point_client_at(service.environment, tmp_path / "home", monkeypatch)
        yield service

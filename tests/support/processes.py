"""Real processes on loopback: the product's commands, and the servers that it runs on."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest

FAULTSPAN = [sys.executable, "-m", "faultspan_cli"]
ROOT = Path(__file__).parents[2]


_HOW_TO_GET = {
    "postgres": "apt install postgresql",
    "sshd": "apt install openssh-server",
    "nginx": "apt install nginx-light",
    "weed": "install SeaweedFS, such as conda-forge's seaweedfs",
}


def program(*names, also=()):
    """A missing one skips the test, except where every service is required."""
    folders = os.pathsep.join(
        [os.environ["PATH"], str(Path(sys.executable).parent), *map(str, also)]
    )
    found = next(filter(None, (shutil.which(name, path=folders) for name in names)), None)
    if found is None:
        (pytest.fail if os.environ.get("REQUIRE_SERVICES") else pytest.skip)(
            f"{names[0]} is not installed: {_HOW_TO_GET.get(names[0], f'apt install {names[0]}')}"
        )
    return found


# Below the ports that the system gives to clients, and apart for each process of the test run, so
# that nothing takes a port between its choice and its use.
_STRIPE = int(os.environ.get("PYTEST_XDIST_WORKER", "gw9")[2:]) % 10
_PORTS = itertools.count(12_000 + 2000 * _STRIPE + os.getpid() % 1000)


def _is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def free_ports(count):
    return list(itertools.islice(filter(_is_free, _PORTS), count))


def wait_until(condition, seconds=90, pause_s=None):
    """By default it rests longer after a costly look, which leaves the cores to the work."""
    deadline = time.monotonic() + seconds
    while True:
        asked_at = time.monotonic()
        with suppress(httpx.TransportError, ConnectionError):
            if value := condition():
                return value
        assert time.monotonic() < deadline, "the wait ran out"
        time.sleep(pause_s or min(0.1 + 5 * (time.monotonic() - asked_at), 0.7))


def run(*arguments, env=None, **options):
    command = [*FAULTSPAN, *map(str, arguments)]
    return subprocess.run(
        command,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
        **options,
    )


class Process:
    def __init__(self, command, log, env=None, **options):
        self.command = list(map(str, command))
        self.log = log
        self._options = options | {"env": os.environ | (env or {})}
        self.start()

    def start(self):
        with self.log.open("a") as output:
            self.popen = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=0,
                **self._options,
            )

    def kill(self):
        """Outright, with all that it started."""
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()

    def kill_with_sessions(self):
        """Also the children that left its process group."""
        for child in psutil.Process(self.popen.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.kill()
        self.kill()

    def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(40)
        self.kill()


def redis_server(folder, port, *options):
    """It saves nothing, so it starts again empty."""
    command = [program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
    return Process([*command, *options], folder / "redis.log")


class Api:
    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}"
        self.http = httpx.Client(
            base_url=self.url,
            trust_env=False,
            timeout=60,
            limits=httpx.Limits(max_keepalive_connections=0),
        )

    def wait_until_healthy(self):
        wait_until(lambda: self.http.get("/healthz").is_success)

    def get(self, path, **query):
        # Empty params would replace a query that the path has.
        return self.http.get(f"/api/v1{path}", params=query or None).raise_for_status().json()

    def send(self, files, path="/uploads", **query):
        response = self.http.post(
            f"/api/v1{path}", params=query, files=[("files", item) for item in files.items()]
        )
        return response.raise_for_status().json().get("id")

    def wait_for(self, *uploads, pause_s=None):
        for key in uploads:
            wait_until(
                lambda key=key: self.http.get(f"/api/v1/uploads/{key}").json().get("done"),
                pause_s=pause_s,
            )

    def events(self, **query):
        return self.get("/events", order="oldest", limit=2000, **query)["events"]

    def open_jobs(self):
        return sum(row["count"] for row in self.get("/jobs")["counts"] if row["state"] == "open")


@contextmanager
def serving(folder, *options, env=None):
    """`faultspan serve` on a data folder below `folder`."""
    (port,) = free_ports(1)
    api = Api(port)
    api.process = Process(
        [*FAULTSPAN, "serve", "--data", folder / "data", "--port", port, *options],
        folder / "serve.log",
        env,
    )
    try:
        api.wait_until_healthy()
        yield api
    finally:
        api.process.stop()

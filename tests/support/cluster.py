"""The services of docker-compose.yml as processes: its very commands, on real servers."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psycopg
import yaml

from support.processes import (
    FAULTSPAN,
    ROOT,
    Api,
    Process,
    free_ports,
    program,
    redis_server,
    run,
    wait_until,
)

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
_SECRET = "only-for-this-test"


def _postgres(stack, folder, port):
    binary = Path(
        program("postgres", also=sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))
    )
    home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    user = {"user": "nobody", "cwd": home} if os.getuid() == 0 else {}  # it refuses to run as root
    if user:
        shutil.chown(home, "nobody")
    initdb = [
        binary.with_name("initdb"),
        "-D",
        home / "db",
        "-U",
        "faultspan",
        "-A",
        "trust",
        "-E",
        "UTF8",
        "--no-sync",
        "--no-locale",
    ]
    subprocess.run(initdb, check=True, capture_output=True, **user)
    return Process(
        [binary, "-D", home / "db", "-p", port, "-h", "127.0.0.1", "-k", home],
        folder / "postgres.log",
        **user,
    )


@contextmanager
def database(folder):
    """A PostgreSQL server by itself. Yields its URL."""
    (port,) = free_ports(1)
    url = f"postgresql://faultspan@127.0.0.1:{port}/postgres"

    def answers():
        with suppress(psycopg.OperationalError), psycopg.connect(url):
            return True

    with ExitStack() as stack:
        stack.callback(_postgres(stack, folder, port).stop, signal.SIGQUIT)
        wait_until(answers)
        yield url


def _seaweedfs(folder, s3_port):
    (folder / "weed").mkdir()
    names = [
        f"{part}.port{kind}"
        for part in ("master", "volume", "filer", "admin")
        for kind in ("", ".grpc")
    ] + ["s3.port.grpc"]
    ports = [f"-{name}={port}" for name, port in zip(names, free_ports(len(names)), strict=True)]
    private = [
        "-ip=127.0.0.1",
        "-ip.bind=127.0.0.1",
        "-master.telemetry=false",
        "-admin.ui=false",
        "-webdav=false",
    ]
    small = [
        "-s3.port.iceberg=0",
        "-volume.preStopSeconds=0",
        "-master.volumeSizeLimitMB=64",
    ]
    usage = subprocess.run([program("weed"), "mini", "-h"], capture_output=True, check=False)
    if b"-s3.port.lance" in usage.stdout + usage.stderr:  # newer builds open one more fixed port
        small.append("-s3.port.lance=0")
    command = [
        program("weed"),
        "mini",
        f"-dir={folder / 'weed'}",
        f"-s3.port={s3_port}",
        *private,
        *ports,
        *small,
    ]
    return Process(
        command,
        folder / "weed.log",
        {"AWS_ACCESS_KEY_ID": "faultspan", "AWS_SECRET_ACCESS_KEY": _SECRET},
    )


@contextmanager
def cluster(folder):
    postgres, broker, s3, web = free_ports(4)
    api = Api(web)
    api.env = {
        "FAULTSPAN_DATABASE_URL": f"postgresql://faultspan@127.0.0.1:{postgres}/postgres",
        "FAULTSPAN_BROKER_URL": f"redis://:{_SECRET}@127.0.0.1:{broker}/0",
        "FAULTSPAN_S3_URL": f"http://127.0.0.1:{s3}",
        "FAULTSPAN_S3_ACCESS_KEY": "faultspan",
        "FAULTSPAN_S3_SECRET_KEY": _SECRET,
    }
    assert api.env.keys() == SERVICES["web"]["environment"].keys()
    api.env |= {"FAULTSPAN_LEASE_S": "4", "FAULTSPAN_DATA": str(folder / "unused")}
    program("redis-server")  # a missing one skips the test before any server is started
    program("weed")
    with ExitStack() as stack:
        api.services = {"postgres": _postgres(stack, folder, postgres)}
        stack.callback(
            lambda: [
                p.stop(signal.SIGQUIT) if name == "postgres" else p.kill()
                for name, p in reversed(api.services.items())
            ]
        )
        api.services |= {
            "redis": redis_server(folder, broker, "--requirepass", _SECRET),
            "seaweedfs": _seaweedfs(folder, s3),
        }
        for port in (postgres, broker, s3):
            wait_until(
                lambda port=port: socket.create_connection(("127.0.0.1", port)).close() is None
            )
        wait_until(lambda: run(*SERVICES["migrate"]["command"], env=api.env).returncode == 0)
        for name in ("web", "worker", "history-worker", "scheduler"):
            command = [
                {"0.0.0.0": "127.0.0.1", "8050": web}.get(word, word)
                for word in SERVICES[name]["command"]
            ]
            api.services[name] = Process([*FAULTSPAN, *command], folder / f"{name}.log", api.env)
        api.wait_until_healthy()
        yield api

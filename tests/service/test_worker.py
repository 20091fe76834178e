"""One worker on a real Redis: it outlives its broker and Celery's crashes, and ends when asked."""

import os
import signal
import time
from contextlib import suppress

import psutil
import pytest
import redis

from faultspan_storage import Settings
from faultspan_storage.work import jobs
from faultspan_workers._broker import make_app, send
from support.bench import Bench
from support.processes import FAULTSPAN, Process, free_ports, redis_server, wait_until

# Stands in for an error of Celery's own, in whichever step of its consumer a file names, and for a
# task that takes long.
STAND_INS = """
import os, pathlib, signal, time
from celery.worker.consumer import Consumer
from faultspan_workers._work import WORK
class Crash(Exception):
    def __str__(self):
        if self.args == ("stop while it is logged",):
            os.kill(os.getpid(), signal.SIGTERM)
        return "a crash for the test"
def crashing(name):
    step, flag = getattr(Consumer, name), pathlib.Path(__file__).with_name(name)
    def crash(*arguments):
        if flag.exists():
            how = flag.read_text()
            flag.unlink()
            raise Crash(how)
        return step(*arguments)
    setattr(Consumer, name, crash)
crashing("connect")
crashing("on_unknown_task")
WORK["calibrate"] = lambda *_: time.sleep(999)
"""


class Services:
    def __init__(self, folder):
        (port,) = free_ports(1)
        url = f"redis://127.0.0.1:{port}"
        settings = Settings(data=folder / "data", broker_url=url)
        self.site = Bench(settings.data).site
        (folder / "sitecustomize.py").write_text(STAND_INS)
        self.folder, self.app, self.client = folder, make_app(settings), redis.Redis.from_url(url)
        self.broker = redis_server(folder, port)
        self.worker = Process(
            [*FAULTSPAN, "worker", "--lane", "history", "--processes", "2"],
            folder / "worker.log",
            {
                "FAULTSPAN_BROKER_URL": url,
                "FAULTSPAN_DATA": str(settings.data),
                "PYTHONPATH": str(folder),
            },
        )

    def hand_the_worker_a_message(self):
        """It is due much later, so the worker holds it and goes on asking for more."""

        def holds(key):
            assert self.worker.popen.poll() is None, self.worker.log.read_text()
            with suppress(redis.ConnectionError):
                return self.client.exists(key)

        wait_until(lambda: holds("faultspan:alive:history"))
        self.client.delete("unacked")
        send(self.app, "analyse", "history", ["none"], delay_s=600)
        wait_until(lambda: holds("unacked"))

    def crash(self, how=""):
        (self.folder / "on_unknown_task").write_text(how)
        self.app.send_task("unknown", queue="history")

    def restart_the_broker(self, first_lost):
        self.worker.popen.send_signal(signal.SIGSTOP)
        self.client.client_kill_filter(_type=first_lost)
        self.broker.kill()
        self.worker.popen.send_signal(signal.SIGCONT)
        time.sleep(1)  # the worker tidies up while the broker is still away
        self.broker.start()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    services = Services(tmp_path_factory.mktemp("worker"))
    yield services
    services.worker.kill()
    services.broker.kill()


@pytest.fixture
def services(shared):
    if shared.worker.popen.poll() is not None:
        shared.worker.kill()
        shared.client.flushall()
        shared.worker.start()
    shared.hand_the_worker_a_message()
    return shared


@pytest.mark.parametrize("first_lost", ["normal", "pubsub"])
def test_it_works_again_whichever_connection_is_lost_first(services, first_lost):
    services.restart_the_broker(first_lost)
    services.hand_the_worker_a_message()
    assert services.client.hlen("unacked") == 1


def test_it_starts_afresh_when_celery_crashes_and_blames_no_task(services):
    with services.site.write() as session:
        jobs.record(session, "calibrate", ["slow"], "history")
    send(services.app, "calibrate", "history", ["slow"])
    wait_until(lambda: services.client.keys("faultspan:starts:*"))
    services.crash()
    wait_until(lambda: not services.client.keys("faultspan:starts:*"))
    services.hand_the_worker_a_message()
    worker = psutil.Process(services.worker.popen.pid)
    assert "a crash for the test" in services.worker.log.read_text()
    assert worker.nice() == min(os.nice(0) + 6, 19)
    assert psutil.STATUS_ZOMBIE not in [child.status() for child in worker.children()]


def test_it_ends_when_asked_in_the_middle_of_a_crash(services):
    services.crash("stop while it is logged")
    assert services.worker.popen.wait(60) == -signal.SIGTERM


def test_it_ends_when_asked_and_says_when_it_cannot_start(services):
    services.worker.popen.send_signal(signal.SIGINT)
    assert services.worker.popen.wait(60) == 0
    (services.folder / "connect").touch()
    services.worker.start()
    assert services.worker.popen.wait(60) == 1

"""One worker on a real Redis: it outlives its broker and Celery's crashes, and ends when asked."""

import signal
import time
from contextlib import suppress

import psutil
import pytest
import redis

from faultspan_storage import Installation, Settings
from faultspan_workers._broker import make_app, send
from support.processes import FAULTSPAN, Process, free_ports, program, wait_until

# Stands in for an error of Celery's own, in whichever step of its consumer a file names.
CRASH = """
import pathlib
from celery.worker.consumer import Consumer
def crashing(name):
    step, flag = getattr(Consumer, name), pathlib.Path(__file__).with_name(name)
    def crash(*arguments):
        if flag.exists():
            flag.unlink()
            raise AttributeError("a crash for the test")
        return step(*arguments)
    setattr(Consumer, name, crash)
crashing("connect")
crashing("on_close")
"""


class Services:
    def __init__(self, folder):
        (port,) = free_ports(1)
        url = f"redis://127.0.0.1:{port}"
        settings = Settings(data=folder / "data", broker_url=url)
        Installation(settings).engine.dispose()
        (folder / "sitecustomize.py").write_text(CRASH)
        self.folder, self.app, self.client = folder, make_app(settings), redis.Redis.from_url(url)
        self.broker = Process(
            [program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""],
            folder / "redis.log",
        )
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

    def restart_the_broker(self, first_lost="normal"):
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
        shared.worker.start()
    shared.hand_the_worker_a_message()
    return shared


@pytest.mark.parametrize("first_lost", ["normal", "pubsub"])
def test_it_works_again_whichever_connection_is_lost_first(services, first_lost):
    services.restart_the_broker(first_lost)
    services.hand_the_worker_a_message()
    assert services.client.hlen("unacked") == 1


def test_it_starts_afresh_when_celery_crashes(services):
    niceness = psutil.Process(services.worker.popen.pid).nice()
    (services.folder / "on_close").touch()
    services.restart_the_broker()
    services.hand_the_worker_a_message()
    assert "a crash for the test" in services.worker.log.read_text()
    assert psutil.Process(services.worker.popen.pid).nice() == niceness


def test_it_ends_when_asked_and_says_when_it_cannot_start(services):
    services.worker.popen.send_signal(signal.SIGINT)
    assert services.worker.popen.wait(60) == 0
    (services.folder / "connect").touch()
    services.worker.start()
    assert services.worker.popen.wait(60) == 1

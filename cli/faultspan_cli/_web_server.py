"""The API and the dashboard under gunicorn."""

from flask import Flask
from gunicorn.app.base import BaseApplication

from faultspan_cli._processes import die_with_parent
from faultspan_storage import Installation, Settings
from faultspan_workers import connect, log_as_json


class _Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, settings: Settings, options: dict[str, object]) -> None:
        self._settings, self._options = settings, options
        super().__init__()

    def load_config(self) -> None:
        for name in self._options.keys() & self.cfg.settings.keys():
            self.cfg.set(name, self._options[name])

    def load(self) -> Flask:
        from faultspan_dashboard import create_app

        log_as_json(self._settings)
        return create_app(connect(Installation(self._settings)))


def run_web(settings: Settings, address: str, processes: int) -> None:
    options: dict[str, object] = {
        "bind": address,
        "workers": processes,
        "worker_class": "gthread",
        "threads": 16,  # twice what a hung S3 server can hold
        "timeout": 120,
        "graceful_timeout": 3,
        "loglevel": "warning",
        "control_socket_disable": True,
        "post_fork": lambda server, worker: die_with_parent(),
    }
    _Server(settings, options).run()

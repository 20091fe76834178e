"""An installation whose jobs are worked off in the test's own process, with no broker."""

import hashlib
import io
import time

from faultspan_cli._client import Client
from faultspan_dashboard._app import create_app
from faultspan_storage._installation import Installation
from faultspan_storage._settings import Settings
from faultspan_storage.grids.editing import Saving, add_grid
from faultspan_storage.work import jobs
from faultspan_workers._broker import batches, tasks_of
from faultspan_workers._delivery import DeliveryError
from faultspan_workers._failures import failed
from faultspan_workers._work import WORK
from support.migrated import begin_migrated


class MemoryStageCache(dict):
    put = dict.update

    def get(self, names):
        return [dict.get(self, name) for name in names]

    def drop(self, names):
        for name in names:
            self.pop(name, None)


class Bench:
    def __init__(self, folder, **settings):
        self.site = Installation(Settings(data=folder, min_free_mb=0, **settings))
        if self.site.settings.database_url is None:
            begin_migrated(folder)
        self.site.migrate()
        self.app = create_app(self.site)
        self.http = self.app.test_client()

    def due(self, kind):
        """The jobs of the next message."""
        with self.site.read() as session:
            for lane in jobs.LANES:
                if due := jobs.due_before(session, kind, lane, time.time(), 100):
                    return batches(kind, lane, due)[0]
        return []

    def work(self, due):
        stage_cache = MemoryStageCache()
        for name in tasks_of(due[0].kind):
            WORK[name](self.site, stage_cache, due)

    def step(self, kind):
        if due := self.due(kind):
            try:
                self.work(due)
            except DeliveryError as error:
                failed(self.site, due[0], error)
        return bool(due)

    def drain(self):
        while any(self.step(kind) for kind in jobs.KINDS):
            pass

    def set_grid(self, grid, **options):
        add_grid(self.site, grid, Saving("test", **{"starts_a_run": False} | options))
        return self

    def call(self, method, path, status=None, **options):
        response = self.http.open(f"/api/v1{path}", method=method, **options)
        assert response.status_code == status if status else response.status_code < 300, (
            response.text
        )
        return response.json

    def get(self, path, **query):
        return self.call("GET", path, query_string=query)

    def send(self, path, files, status=None, **query):
        parts = [(io.BytesIO(content), name) for name, content in files.items()]
        return self.call("POST", path, status, data={"files": parts}, query_string=query)

    def upload(self, files, **query):
        key = self.send("/uploads", files, **query)["id"]
        self.drain()
        return self.get(f"/uploads/{key}")

    def events(self, **query):
        return self.get("/events", order="oldest", **query)["events"]

    def change(self, method, path, body=None):
        answer = self.call(method, path, json=body or {})
        self.drain()
        return answer


class BenchClient(Client):
    """For the commands that talk to a platform."""

    def __init__(self, bench):
        self.bench = bench

    def call(self, method, path, files=None, params=None, json=None):
        if files:
            return self.bench.send(path, dict(file for _, file in files), **params)
        return self.bench.call(method, path, json=json, query_string=params)


def places(events):
    """What must be the same however recordings came to be analysed."""
    rows = (event if isinstance(event, dict) else vars(event) for event in events)
    return [(row["line"], row["verdict"], row["fault_type"], row["distance_km"]) for row in rows]


def object_path(folder, content):
    key = hashlib.sha256(content).hexdigest()
    return folder / "objects/v1" / key[:2] / key

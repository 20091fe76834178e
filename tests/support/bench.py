"""An installation whose jobs are worked off in the test's own process, with no broker."""

import io

from faultspan.locators._registry import FAMILIES
from faultspan_dashboard._app import create_app
from faultspan_storage import jobs
from faultspan_storage._installation import Installation
from faultspan_storage._settings import Settings
from faultspan_storage.grids import add_grid
from faultspan_workers import (
    _analysis,
    _announcing,
    _calibrating,
    _grouping,
    _preprocessing,
    _reprocessing,
    _stages,
    _unpacking,
)
from faultspan_workers._broker import batch_size


def _analyse(site, claims):
    if claims[0].lane == "history":
        return _analysis.analyse_batch(site, claims)
    _stages.run_region(site, claims[0])
    _stages.run_section(site, claims[0])
    for family in FAMILIES:
        _stages.run_locator_family(site, claims[0], family)
    return _stages.run_cross_check(site, claims[0])


WORK = {
    "unpack": _unpacking.unpack,
    "preprocess": _preprocessing.preprocess_batch,
    "group": _grouping.group,
    "analyse": _analyse,
    "announce": _announcing.announce,
    "reprocess": _reprocessing.draft_batch,
    "publish": _reprocessing.publish,
    "calibrate": _calibrating.calibrate,
}


class Bench:
    def __init__(self, folder, **settings):
        self.site = Installation(Settings(data=folder, min_free_mb=0, **settings))
        self.site.migrate()
        self.app = create_app(self.site)
        self.http = self.app.test_client()

    def claim(self, kind, lane="live"):
        with self.site.write(durable=False) as session:
            return jobs.claim(session, kind, lane, batch_size(kind, lane), 60)

    def step(self, kind):
        claims = self.claim(kind) or self.claim(kind, "history")
        if claims:
            WORK[kind](self.site, claims)
        return bool(claims)

    def drain(self):
        while any(self.step(kind) for kind in jobs.KINDS):
            pass

    def set_grid(self, grid, **options):
        add_grid(self.site, grid, "test", **options)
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


def places(events):
    """What must be the same however recordings came to be analysed."""
    rows = (event if isinstance(event, dict) else vars(event) for event in events)
    return [(row["line"], row["verdict"], row["fault_type"], row["distance_km"]) for row in rows]

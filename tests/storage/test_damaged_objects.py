"""Objects that have rotted, and stores that misbehave."""

from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from sqlalchemy import select

from faultspan.simulate import Fault, record
from faultspan_storage import Settings
from faultspan_storage._errors import StoreAwayError
from faultspan_storage.objects import _s3
from faultspan_storage.tables import RecordingRow
from faultspan_workers import check_objects
from support.bench import Bench, object_path
from support.faults import on_day, part, world_of
from support.processes import serving
from support.receivers import running, slow_server

WORLD, FAULT = world_of("Coast"), Fault("Coast", "s1", 20)
FILES = record(WORLD, FAULT)


def test_a_damaged_raw_file_is_never_served_and_is_mended_by_sending_it_again(bench):
    file = bench.set_grid(WORLD.grid).upload(FILES)["files"][0]
    name, path = file["name"], f"/api/v1/files/{file['id']}"
    object_path(bench.site.settings.data, FILES[name]).write_bytes(b"rot")
    refused = bench.http.get(path)
    assert (refused.status_code >= 400, "damaged" in refused.text) == (True, True)
    assert name in check_objects(bench.site).problem
    bench.upload(FILES)
    assert (bench.http.get(path).data, check_objects(bench.site).problem) == (FILES[name], None)


@pytest.mark.parametrize(
    "harm",
    [lambda path: path.write_bytes(b"rot"), lambda path: path.unlink()],
    ids=["damaged", "missing"],
)
def test_a_preprocessed_record_is_made_again(bench, harm):
    bench.set_grid(WORLD.grid).upload(part(FILES, "Harbour"))
    with bench.site.read() as session:
        key = session.scalar(select(RecordingRow.digest_key))
    harm(bench.site.settings.data / "objects/v1" / key[:2] / key)
    bench.upload(part(FILES, "Northgate"))
    assert [event["verdict"] for event in bench.events()] == ["confirmed"]


class S3(BaseHTTPRequestHandler):
    """Just enough of an S3 server to fail as a real one cannot be made to."""

    def answer(self, status, body=b""):
        self.server.signatures.append(self.headers["Authorization"])
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Type", "application/xml")
        self.end_headers()
        self.wfile.write(body)

    def fail(self, status, code):
        self.answer(status, f"<Error><Code>{code}</Code></Error>".encode())

    def do_HEAD(self):
        self.answer(200)

    def do_PUT(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.server.is_read_only:
            return self.fail(403, "AccessDenied")
        self.server.objects[self.path] = body
        return self.answer(200)

    def do_DELETE(self):
        self.answer(204)

    def do_GET(self):
        if "list-type" in self.path:
            return self.answer(200, b"<ListBucketResult><Name>b</Name></ListBucketResult>")
        body = self.server.objects.get(self.path)
        if body is None:
            return self.fail(404, "NoSuchKey")
        return (
            self.fail(500, "InternalError")
            if body == self.server.unreadable
            else self.answer(200, body)
        )


def s3_settings(port):
    return {
        "s3_url": f"http://127.0.0.1:{port}",
        "s3_access_key": "a",
        "s3_secret_key": "secret",
        "s3_region": "eu-north-1",
    }


@pytest.fixture
def on_s3(tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), S3)
    server.objects, server.signatures, server.unreadable, server.is_read_only = {}, [], None, False
    with running(server) as port:
        yield Bench(tmp_path / "data", **s3_settings(port)).set_grid(WORLD.grid), server


def test_one_unreadable_object_is_no_outage(on_s3, tmp_path):
    _, server = on_s3
    bad = part(record(WORLD, on_day(FAULT, 5)), "Harbour")
    server.unreadable = bad[max(bad)]
    settings = s3_settings(server.server_port) | {"data": tmp_path / "data"}
    with serving(
        tmp_path, env={f"FAULTSPAN_{name.upper()}": str(value) for name, value in settings.items()}
    ) as api:
        api.wait_for(upload := api.send(FILES | bad, history=True))
        files, events = api.get(f"/uploads/{upload}")["files"], api.events()
    assert [file["name"] for file in files if "cannot be read" in (file["reason"] or "")] == [
        min(bad)
    ]
    assert [event["verdict"] for event in events] == ["confirmed"]
    assert all("/eu-north-1/s3/" in signature for signature in server.signatures)


def test_a_store_that_refuses_writes_is_not_ready_and_its_own_error_is_logged(on_s3, caplog):
    bench, server = on_s3
    assert bench.http.get("/readyz").json["objects"] == "ok"
    server.is_read_only = True
    assert bench.http.get("/readyz").json["objects"] == "away"
    assert "AccessDenied" in caplog.text


def test_a_hung_server_holds_few_threads_and_is_given_up_on(monkeypatch):
    monkeypatch.setattr(_s3, "_PROBE_SILENCE_S", 1.0)
    monkeypatch.setattr(_s3, "_WAIT_FOR_A_TURN_S", 0.01)
    with slow_server() as port, ThreadPoolExecutor(12) as pool:
        store = _s3.S3Store(Settings(**s3_settings(port)))
        errors = [task.exception() for task in [pool.submit(store.check) for _ in range(12)]]
    assert {type(error) for error in errors} == {StoreAwayError}
    assert sum("too slow" in str(error) for error in errors) == 4

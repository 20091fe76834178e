"""Servers on loopback that take announcements, well or badly."""

import json
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from support.processes import free_ports


@contextmanager
def running(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server.server_address[1]
    finally:
        server.shutdown()
        server.server_close()


@contextmanager
def webhook():
    """Yields its settings, and the list of the bodies that it gets."""
    bodies = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with running(ThreadingHTTPServer(("127.0.0.1", 0), Hook)) as port:
        yield hook_settings(port), bodies


def hook_settings(port):
    return {"webhook_url": f"http://127.0.0.1:{port}/", "webhook_secret": "signing"}


def mail_settings(port):
    return {
        "smtp_host": "127.0.0.1",
        "smtp_port": port,
        "smtp_security": "none",
        "mail_from": "faultspan@localhost",
        "mail_to": "control@localhost",
    }


@contextmanager
def mail_server(refusals=None, texts=None, **options):
    """Yields its settings, and the list of each mail's recipients and subject.

    A list that is given as `texts` gets each mail's body.
    """
    mails = []

    class Inbox:
        async def handle_RCPT(self, _server, _session, envelope, address, _options):
            if address in (refusals or {}):
                return refusals[address]
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, _server, _session, envelope):
            message = message_from_bytes(envelope.content, policy=policy.default)
            mails.append((sorted(envelope.rcpt_tos), message["Subject"]))
            if texts is not None:
                texts.append(message.get_content())
            return "250 OK"

    server = Controller(Inbox(), "127.0.0.1", *free_ports(1), ready_timeout=60, **options)
    server.start()
    try:
        yield mail_settings(server.port), mails
    finally:
        server.stop()


@contextmanager
def slow_server(dribbled=b""):
    """It never finishes an answer: it is silent, or sends a byte at a time. Yields its port."""
    is_over = threading.Event()

    class Slow(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                self.request.sendall(dribbled)
                while not is_over.is_set():
                    self.request.sendall(b"x" if dribbled else b"")
                    time.sleep(0.05)

    with running(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Slow)) as port:
        try:
            yield port
        finally:
            is_over.set()

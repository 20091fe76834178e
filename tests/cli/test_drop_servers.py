"""`watch` collects from a real OpenSSH server and a real FTP server, neither of which lets it
write."""

import getpass
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from faultspan.errors import InputError
from faultspan.simulate import Fault, record, save
from faultspan_cli._drop_folders import FolderAwayError, drop_folder
from faultspan_cli._watcher import Watcher
from support.bench import BenchClient
from support.faults import on_day, world_of
from support.processes import Process, free_ports, program, wait_until

WORLD, FAULT = world_of("Coast"), Fault("Coast", "s1", 20)
FILES = {f"bay 1/{name}": content for name, content in record(WORLD, FAULT).items()}


def listening(server, port):
    wait_until(lambda: socket.create_connection(("127.0.0.1", port)).close() is None, 20)
    return server


@pytest.fixture
def sftp(tmp_path):
    binary, (port,) = program("sshd", also=["/usr/sbin"]), free_ports(1)
    for name in ("host", "client"):
        subprocess.run(
            [program("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / name],
            check=True,
        )
    if os.getuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # as root, it does not start without
    (tmp_path / "sshd.conf").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {tmp_path}/client.pub\nAuthenticationMethods publickey\nUsePAM no\n"
        "Subsystem sftp internal-sftp -R\nForceCommand internal-sftp -R\n"
    )
    server = Process([binary, "-D", "-e", "-f", tmp_path / "sshd.conf"], tmp_path / "sshd.log")

    def folder(known_key="host"):
        line = (
            f"[127.0.0.1]:{port} {(tmp_path / f'{known_key}.pub').read_text()}" if known_key else ""
        )
        (tmp_path / "known").write_text(line)
        return drop_folder(
            f"sftp://{getpass.getuser()}@127.0.0.1:{port}{tmp_path}/drop",
            tmp_path / "client",
            tmp_path / "known",
        )

    try:
        yield listening(server, port), port, folder
    finally:
        server.kill()


@pytest.fixture
def ftp(tmp_path, monkeypatch):
    (port,) = free_ports(1)
    monkeypatch.setenv("FAULTSPAN_WATCH_PASSWORD", "secret")
    options = ["-i", "127.0.0.1", "-p", port, "-d", tmp_path, "-u", "recorder", "-P", "secret"]
    server = Process([sys.executable, "-m", "pyftpdlib", *options], tmp_path / "ftp.log")
    try:
        yield (
            listening(server, port),
            port,
            lambda: drop_folder(f"ftp://recorder@127.0.0.1:{port}/drop"),
        )
    finally:
        server.kill()


@pytest.mark.parametrize("kind", ["sftp", "ftp"])
def test_files_are_collected_once_also_after_the_server_was_away(bench, tmp_path, request, kind):
    server, port, folder = request.getfixturevalue(kind)
    save(FILES, tmp_path / "drop")
    watcher = Watcher(folder(), BenchClient(bench.set_grid(WORLD.grid)), settle_s=5)
    assert [watcher.look(now_s).files for now_s in (0, 6, 12)] == [0, 4, 0]
    server.kill_with_sessions()
    save(record(WORLD, on_day(FAULT, 1)), tmp_path / "drop")
    with pytest.raises(FolderAwayError, match="cannot be read"):
        watcher.look(18)
    server.start()
    listening(server, port)
    assert [watcher.look(now_s).files for now_s in (24, 30)] == [0, 4]
    bench.drain()
    assert [event["verdict"] for event in bench.events()] == ["confirmed"] * 2


@pytest.mark.parametrize(
    ("known_key", "words"),
    [(None, "is not known: ssh-ed25519 SHA256:"), ("client", "is not the one")],
)
def test_a_server_with_an_unknown_or_changed_key_is_refused(sftp, known_key, words):
    with pytest.raises(InputError, match=words):
        sftp[2](known_key).files()
    assert "Accepted" not in sftp[0].log.read_text()


def test_a_password_on_the_command_line_is_refused():
    with pytest.raises(InputError, match="FAULTSPAN_WATCH_PASSWORD"):
        drop_folder("ftp://recorder:secret@127.0.0.1/")

import threading

import pytest

from faultspan.errors import InputError
from faultspan.simulate import Fault, record
from faultspan_storage import ConflictError, Installation, Settings
from faultspan_storage.upkeep.backup import back_up, restore, verify_backup
from support.bench import Bench, object_path
from support.faults import world_of
from support.processes import run

WORLD = world_of("Coast")
FILES = record(WORLD, Fault("Coast", "s1", 20))
NAME = min(FILES)


def quietly(*_):
    pass


@pytest.fixture
def backup(bench, tmp_path):
    """Made twice, so that the second has only added to the first."""
    back_up(bench.set_grid(WORLD.grid).site, tmp_path / "backup", quietly)
    bench.upload(FILES)
    assert back_up(bench.site, tmp_path / "backup", quietly) == []
    return tmp_path / "backup"


def restored(backup):
    problems = restore(Installation(Settings(data=backup.parent / "new")), backup, quietly)
    return Bench(backup.parent / "new"), problems


def test_a_backup_is_restored_whole_and_only_into_an_empty_installation(bench, backup):
    (new, problems), path = restored(backup), f"/events/{bench.events()[0]['id']}"
    assert (new.get(path), problems) == (bench.get(path), [])
    assert new.get(f"{path}/waveforms")["terminals"]
    with pytest.raises(ConflictError, match="not empty"):
        restore(new.site, backup, quietly)


def test_a_second_backup_at_the_same_time_is_refused(bench, backup):
    has_begun, may_end = threading.Event(), threading.Event()
    first = threading.Thread(
        target=back_up, args=(bench.site, backup, lambda *_: has_begun.set() or may_end.wait())
    )
    first.start()
    has_begun.wait()
    try:
        with pytest.raises(ConflictError, match="in use by another backup"):
            back_up(bench.site, backup, quietly)
    finally:
        may_end.set()
        first.join()
    assert restored(backup)[0].events() == bench.events()


def test_an_empty_installation_does_not_replace_a_backup(bench, backup, tmp_path):
    with pytest.raises(ConflictError, match="another installation"):
        back_up(Bench(tmp_path / "empty").site, backup, quietly)
    assert run("backup", backup, "--data", tmp_path / "mistyped").returncode == 2
    assert restored(backup)[0].events() == bench.events()


def test_an_interrupted_backup_leaves_the_earlier_one_whole(bench, backup):
    with pytest.raises(ZeroDivisionError):
        back_up(bench.site, backup, lambda *_: 1 / 0)
    assert verify_backup(backup, quietly) == []


def test_a_damaged_object_is_found_passed_over_and_mended_by_the_next_backup(bench, backup):
    object_path(backup, FILES[NAME]).write_bytes(b"rot")
    verified = run("backup", backup, "--verify")
    assert (verified.returncode, NAME in verified.stdout + verified.stderr) == (1, True)
    new, problems = restored(backup)
    assert ([problem.split(":")[0] for problem in problems], new.events()) == (
        [NAME],
        bench.events(),
    )
    assert back_up(bench.site, backup, quietly) == verify_backup(backup, quietly) == []


def test_a_bad_object_at_the_source_is_listed_and_blocks_nothing(bench, backup, tmp_path):
    object_path(bench.site.settings.data, FILES[NAME]).write_bytes(b"rot")
    assert back_up(bench.site, backup, quietly) == []  # which has a sound copy
    (problem,) = back_up(bench.site, tmp_path / "second", quietly)
    assert problem.startswith(NAME)
    assert restored(tmp_path / "second")[0].events() == bench.events()


def test_one_changed_letter_in_the_backups_database_is_noticed(backup):
    database = backup / "faultspan.sqlite"
    database.write_bytes(database.read_bytes().replace(b"confirmed", b"confirmad", 1))
    for use in (lambda: verify_backup(backup, quietly), lambda: restored(backup)):
        with pytest.raises(InputError, match=r"faultspan\.sqlite is damaged"):
            use()

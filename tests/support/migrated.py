"""An empty database is migrated once in each process, and copied from then on."""

import tempfile
from functools import cache
from pathlib import Path

from faultspan_storage import Installation, Settings

_NAME = "faultspan.sqlite"


@cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        site = Installation(Settings(data=Path(folder), min_free_mb=0))
        site.migrate()
        site.engine.dispose()  # which empties its journal into it
        return Path(folder, _NAME).read_bytes()


def begin_migrated(data):
    if not (data / _NAME).exists():
        data.mkdir(mode=0o700, parents=True, exist_ok=True)
        (data / _NAME).write_bytes(_empty_database())

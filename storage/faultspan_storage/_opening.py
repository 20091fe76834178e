"""Opens stored recordings to be looked at, and keeps the latest, as each zoom asks again."""

import threading
from collections import OrderedDict
from weakref import WeakValueDictionary

from faultspan.recordings import parse_parts
from faultspan.viewer import Opened, open_recording
from faultspan_storage._errors import NotFoundError
from faultspan_storage._installation import Installation
from faultspan_storage._tables import RecordingRow
from faultspan_storage.grids import grid_of

_MOST_KEPT_BYTES = 256 * 2**20
_Key = tuple[Installation, str, int | None, str]
_kept: OrderedDict[_Key, Opened] = OrderedDict()
_reading: WeakValueDictionary[_Key, threading.Semaphore] = WeakValueDictionary()
_lock = threading.Lock()


def opened_recording(site: Installation, recording_id: str, grid_id: int | None) -> Opened:
    with site.read() as session:
        row = session.get(RecordingRow, recording_id)
    if row is None or row.state == "deleted":
        raise NotFoundError(f"There is no recording {recording_id}.")
    key = site, recording_id, grid_id, str(row.parts)
    with _lock:
        turn = _reading.setdefault(key, threading.Semaphore())
    with turn:  # a page asks for several views of one recording at once
        if (opened := _kept.get(key)) is None:
            parts = {kind: site.objects.get(part) for kind, part in row.parts.items()}
            opened = open_recording(
                parse_parts(row.name, parts), grid_of(site, grid_id) if grid_id else None
            )
        with _lock:
            _kept[key] = opened
            _kept.move_to_end(key)
            while len(_kept) > 1 and sum(o.size_bytes for o in _kept.values()) > _MOST_KEPT_BYTES:
                _kept.popitem(last=False)
    return opened

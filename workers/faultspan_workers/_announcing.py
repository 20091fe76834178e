"""Announces a fault or a trip, a change of its answer, or its withdrawal."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from faultspan.crosscheck import Event
from faultspan_storage import Installation, Settings
from faultspan_storage.collection.schedule import SILENCE
from faultspan_storage.events.announcements import gist, is_news, kind_of_news
from faultspan_storage.events.revisions import stored_event
from faultspan_storage.events.standing import cause_in
from faultspan_storage.grids.versions import grid_with_retired_lines
from faultspan_storage.tables import ChangeRow, EventRow
from faultspan_storage.work import jobs
from faultspan_workers._delivery import DeliveryError, Notice, RefusedError, SilenceError
from faultspan_workers._mail import letter_of, recipients, send_mail
from faultspan_workers._silences import announce_silence
from faultspan_workers._telemetry import logging_about
from faultspan_workers._webhook import post_webhook

# Further keys of an event's `announced`: who has ever had its mail, and who lacks the latest.
_MAILED, _OWED = "mailed", "owed"
_POSTED = "posted"  # the latest revision that went to the webhook, and how often
_Refusals = dict[str, tuple[int, str]]  # by address: the server's code and its words
_Outcome = TypeVar("_Outcome")
_silent_until_s: dict[str, float] = {}  # by channel
_turns: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()  # by job

_log = logging.getLogger(__name__)


def announce(site: Installation, job: jobs.Job) -> None:
    """Two messages for one job take turns, so that the second finds no news."""
    with _turns.setdefault(job.key, threading.Lock()):
        if not job.key.partition(":")[2].startswith(f"{SILENCE} "):
            return _announce(site, job)
        with site.read() as session:
            is_due = jobs.still_due(session, job.kind, [job.key])
        if is_due:
            announce_silence(site, job)


def _notice(row: EventRow, event: Event, kind: str) -> Notice:
    revision, sent = (row.announced or {}).get(_POSTED, (0, 0))
    repeat = sent if revision == row.revision else 0
    return Notice(kind, event, row.revision, row.lines_out or [], cause_in(row), repeat)


def _post(settings: Settings, row: EventRow, event: Event) -> dict[str, Any]:
    """Returns what to add to the event's `announced`."""
    if not is_news(row, "webhook"):
        return {}
    notice = _notice(row, event, kind_of_news(row, "webhook"))
    _unless_silent(settings, "webhook", lambda: post_webhook(settings, notice))
    _log.info("announced as %s by webhook", notice.kind)
    return {"webhook": gist(row), _POSTED: (row.revision, notice.repeat + 1)}


def _mail(site: Installation, row: EventRow, event: Event) -> tuple[dict[str, Any], _Refusals]:
    """News goes to all. Otherwise the last letter goes to those whom the server refused it for."""
    settings, known = site.settings, row.announced or {}
    earlier = set(known.get(_MAILED, []))
    if is_news(row, "mail"):
        kind = kind_of_news(row, "mail")
        to = sorted({*recipients(settings, row, grid_with_retired_lines(site)), *earlier})
    elif owed := known.get(_OWED):
        kind, to = owed["kind"], owed["to"]
    else:
        return {}, {}
    letter = letter_of(settings, _notice(row, event, kind))
    refusals = _unless_silent(settings, "mail", lambda: send_mail(settings, letter, to))
    _log.info("announced as %s by mail", kind)
    told = {
        "mail": gist(row),
        _MAILED: sorted(earlier | (set(to) - refusals.keys())),
        _OWED: {"kind": kind, "to": sorted(refusals)} if refusals else None,
    }
    return told, refusals


def _announce(site: Installation, job: jobs.Job) -> None:
    (channel, event_id), settings = job.key.split(":", 1), site.settings
    with site.read() as session:
        row = session.get(EventRow, event_id)
        event = stored_event(session, event_id, row.revision) if row else None
    told, refusals = dict[str, Any](), _Refusals()
    if row and event and channel in settings.channels:
        with logging_about(event=event_id):
            if channel == "webhook":
                told = _post(settings, row, event)
            else:
                told, refusals = _mail(site, row, event)
    said = "; ".join(f"{address} ({code} {text})" for address, (code, text) in refusals.items())
    with site.write() as session:
        current = session.get(EventRow, event_id, with_for_update=True)
        if not refusals:
            jobs.finish(session, job)
        elif not job.attempts:
            session.add(
                ChangeRow(
                    subject=f"event {event_id}",
                    action=settings.redacted(f"refused the mail to {said}"),
                    author="the mail server",
                )
            )
        if current and told:
            current.announced = (current.announced or {}) | told
            if is_news(current, channel):  # it has changed meanwhile
                jobs.enqueue(
                    session, "announce", [job.key], "live", delay_s=settings.announce_delay_s
                )
    if refusals:
        is_final = all(code >= 500 for code, _ in refusals.values())
        raise (RefusedError if is_final else DeliveryError)(f"the mail server refused {said}")


def _unless_silent(settings: Settings, channel: str, deliver: Callable[[], _Outcome]) -> _Outcome:
    """After one timeout the channel rests, so that it cannot hold every thread of the other."""
    if time.monotonic() < _silent_until_s.get(channel, 0):
        raise DeliveryError(f"the {channel} was not delivered: its server was silent a moment ago")
    try:
        return deliver()
    except SilenceError:
        _silent_until_s[channel] = time.monotonic() + settings.delivery_limit_s
        raise

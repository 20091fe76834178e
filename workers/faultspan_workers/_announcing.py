"""Announces a located fault by signed webhook and by e-mail, and again if its answer changes."""

import hashlib
import hmac
import json
import logging
import smtplib
import ssl
import time
from dataclasses import replace
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from typing import Any

import httpx
from sqlalchemy import select
from sqlalchemy.orm import Session

from faultspan.common import to_plain
from faultspan.crosscheck import Event, event_time, summary
from faultspan.errors import FaultspanError
from faultspan_storage import (
    EventRow,
    Installation,
    MemberRow,
    RecordingRow,
    Settings,
    jobs,
    stored_event,
)
from faultspan_workers._telemetry import logging_about

_NOTABLE_MOVE_KM = 0.05  # well under a span
_TIMEOUT_S = 10

_log = logging.getLogger(__name__)


class DeliveryError(FaultspanError):
    pass


def _gist(row: EventRow) -> dict[str, Any]:
    gist = {
        name: getattr(row, name) for name in ("verdict", "line", "section", "medium", "distance_km")
    }
    others = [[c["line"], c["section"]] for c in (row.candidates or [])[1:]]
    return gist | {"other_places": others} if others else gist


def _is_news(row: EventRow, channel: str) -> bool:
    now, told = _gist(row), dict((row.announced or {}).get(channel) or {})
    if row.verdict is None or not told:
        return row.verdict is not None and row.distance_km is not None
    moved_km = abs((now.pop("distance_km") or 0) - (told.pop("distance_km") or 0))
    return now != told or moved_km > _NOTABLE_MOVE_KM


def announce_later(site: Installation, session: Session, row: EventRow) -> None:
    """After a short wait, so that an end which arrives a moment later is in the first message."""
    keys = [f"{channel}:{row.id}" for channel in site.settings.channels if _is_news(row, channel)]
    # An engineer's correction of an imported event is urgent work, but still history.
    live = (
        select(MemberRow.event_id)
        .join(RecordingRow)
        .where(MemberRow.event_id == row.id, RecordingRow.lane == "live")
    )
    if keys and session.scalar(live.limit(1)):
        jobs.enqueue(session, "announce", keys, "live", delay_s=site.settings.announce_delay_s)


def announce(site: Installation, claims: list[jobs.Claim]) -> None:
    (claim,) = claims
    channel, event_id = claim.key.split(":", 1)
    with site.read() as session:
        row = session.get_one(EventRow, event_id)
        event = stored_event(session, event_id, row.revision)
    is_due = channel in site.settings.channels and _is_news(row, channel)
    if is_due:
        with logging_about(event=event_id):
            try:
                (_post if channel == "webhook" else _mail)(site.settings, event, row)
            except (httpx.HTTPError, OSError) as error:
                raise DeliveryError(
                    f"the {channel} was not delivered: {type(error).__name__}"
                ) from None
            _log.info("announced by %s", channel)
    with site.write() as session:
        current = session.get_one(EventRow, event_id, with_for_update=True)
        jobs.finish(session, claim)
        if is_due:
            current.announced = (current.announced or {}) | {channel: _gist(row)}


def _link(settings: Settings, event: Event) -> str | None:
    return settings.public_url and f"{settings.public_url.rstrip('/')}/event/{event.id}"


def _post(settings: Settings, event: Event, row: EventRow) -> None:
    """The time is signed with the body, so that a receiver can refuse a replay."""
    assert settings.webhook_url and settings.webhook_secret
    brief = to_plain(replace(event, estimates=[], evidence={}, not_run={}))
    kind = "fault.changed" if (row.announced or {}).get("webhook") else "fault.located"
    body = json.dumps(
        {"type": kind, "revision": row.revision, "url": _link(settings, event), "event": brief}
    )
    stamp, secret = str(int(time.time())), settings.webhook_secret.get_secret_value().encode()
    headers = {
        "Content-Type": "application/json",
        "Faultspan-Delivery": f"{event.id}-{row.revision}",
        "Faultspan-Timestamp": stamp,
        "Faultspan-Signature": hmac.new(
            secret, f"{stamp}.{body}".encode(), hashlib.sha256
        ).hexdigest(),
    }
    response = httpx.post(
        settings.webhook_url.get_secret_value(), content=body, headers=headers, timeout=_TIMEOUT_S
    )
    if not response.is_success:
        raise DeliveryError(f"the webhook was answered with status {response.status_code}")


def _mail(settings: Settings, event: Event, row: EventRow) -> None:
    message, is_change = EmailMessage(), bool((row.announced or {}).get("mail"))
    subject = (
        f"{'Changed: ' * is_change}{event.verdict} fault on "
        f"{event.line or event.bus or 'an unknown line'}"
    )
    message["Subject"], message["Date"] = " ".join(subject.split()), formatdate()
    message["From"], message["To"] = settings.mail_from, settings.mail_to
    message["Message-ID"] = make_msgid(domain="faultspan.invalid")
    parts = [
        event_time(event, milliseconds=True),
        summary(event, settings.miles),
        *(f.message for f in event.findings),
        _link(settings, event),
    ]
    message.set_content("\n\n".join(part for part in parts if part))
    host, port = settings.smtp_host or "", settings.smtp_port
    if settings.smtp_security == "tls":
        server: smtplib.SMTP = smtplib.SMTP_SSL(
            host, port, timeout=_TIMEOUT_S, context=ssl.create_default_context()
        )
    else:
        server = smtplib.SMTP(host, port, timeout=_TIMEOUT_S)
    with server:
        if settings.smtp_security == "starttls":
            server.starttls(context=ssl.create_default_context())
        if settings.smtp_user and settings.smtp_password:
            server.login(settings.smtp_user, settings.smtp_password.get_secret_value())
        server.send_message(message)

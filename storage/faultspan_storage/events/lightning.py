"""Lightning strokes, and those that may have caused a fault."""

from datetime import timedelta

from pydantic import BaseModel
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from faultspan.common import iso_to_ns, to_datetime
from faultspan.crosscheck import Event
from faultspan.errors import InputError
from faultspan.files import read_records
from faultspan.grid import ground_km
from faultspan_storage._fields import Utc
from faultspan_storage._installation import Installation, upsert
from faultspan_storage.tables import ChangeRow, StrokeRow

_GPS_WINDOW_S = 0.02  # inception is timed to some milliseconds
_FREE_CLOCK_WINDOW_S = 3.0
_STROKE_LOCATION_KM = 2.0  # the error of a detection network, at its worst
_HEADINGS = {
    **dict.fromkeys(("timestamp", "datetime", "time_utc"), "time"),
    **dict.fromkeys(("longitude", "long"), "lon"),
    **dict.fromkeys(("ka", "current_ka", "peak_current_ka", "amplitude_ka"), "peak_ka"),
    "latitude": "lat",
}


class Stroke(BaseModel):
    time: Utc
    lat: float
    lon: float
    peak_ka: float | None
    before_ms: float  # how long before the fault's inception
    away_km: float


def parse_strokes(name: str, data: bytes) -> list[dict[str, object]]:
    strokes: list[dict[str, object]] = []
    for row in read_records(name, data, ["time", "lat", "lon"], _HEADINGS):
        lat, lon = row.number("lat"), row.number("lon")
        if abs(lat) > 90 or abs(lon) > 180:
            raise InputError(f"{row.where}: lat and lon must be in degrees")
        time = to_datetime(row.instant_ns())
        strokes.append(
            {"time": time, "lat": lat, "lon": lon, "peak_ka": row.optional_number("peak_ka")}
        )
    return strokes


def import_strokes(site: Installation, name: str, data: bytes, author: str) -> int:
    """Returns how many the file holds. One that is known already is not stored twice."""
    strokes = parse_strokes(name, data)
    with site.write() as session:
        if strokes:
            session.connection().execute(
                upsert(session, StrokeRow).on_conflict_do_nothing(), strokes
            )
        session.add(ChangeRow(subject="lightning", action=f"imported {name}", author=author))
    return len(strokes)


def stroke_count(session: Session) -> int:
    return session.scalar(select(func.count()).select_from(StrokeRow)) or 0


def matching_strokes(session: Session, event: Event) -> list[Stroke]:
    instant_ns = iso_to_ns(event.time or "")
    if instant_ns is None or event.lat is None or event.lon is None:
        return []
    on_gps = any(recording["synchronised"] for recording in event.evidence.get("recordings", []))
    moment = to_datetime(instant_ns)
    window = timedelta(seconds=_GPS_WINDOW_S if on_gps else _FREE_CLOCK_WINDOW_S)
    margin_km = max(
        (abs(km - (event.distance_km or 0)) for km in event.interval_km or ()), default=0
    )
    strokes = [
        Stroke(
            time=row.time,
            lat=row.lat,
            lon=row.lon,
            peak_ka=row.peak_ka,
            before_ms=round((moment - row.time).total_seconds() * 1e3, 3),
            away_km=round(ground_km((row.lat, row.lon), (event.lat, event.lon)), 2),
        )
        for row in session.scalars(
            select(StrokeRow).where(StrokeRow.time.between(moment - window, moment + window))
        )
    ]
    near = [stroke for stroke in strokes if stroke.away_km <= _STROKE_LOCATION_KM + margin_km]
    return sorted(near, key=lambda stroke: stroke.away_km)[:10]

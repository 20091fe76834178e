"""How fast a breaker slows down, and a clock runs away."""

from datetime import datetime
from statistics import linear_regression, median

_LEAST_FOR_A_TREND, _LEAST_TREND_YEARS = 4, 0.5
_SECONDS_A_YEAR = 365.25 * 86_400
_SAME_SETTING_S = 60  # offsets further than this from the usual one are a time zone, not drift


def trend_ms_per_year(times_ms: list[tuple[datetime | None, float]]) -> float | None:
    dated = sorted((time, ms) for time, ms in times_ms if time)
    years = [(time - dated[0][0]).total_seconds() / _SECONDS_A_YEAR for time, _ in dated]
    if len(dated) < _LEAST_FOR_A_TREND or years[-1] < _LEAST_TREND_YEARS:
        return None
    return round(linear_regression(years, [ms for _, ms in dated]).slope, 1)


def drift_s_per_day(offsets: list[tuple[datetime, float]]) -> float | None:
    usual_s = median(s for _, s in offsets) if offsets else 0.0
    kept = [(t, s) for t, s in offsets if abs(s - usual_s) < _SAME_SETTING_S]
    days = [(t - kept[0][0]).total_seconds() / 86_400 for t, _ in kept]
    if len(kept) < 3 or days[-1] < 1:
        return None
    return round(linear_regression(days, [s for _, s in kept]).slope, 4)

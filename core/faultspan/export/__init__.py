"""Events as reports, spreadsheets and map files. Text from users and files stays text in all."""

from faultspan.export._aligned import aligned_comtrade
from faultspan.export._maps import Feature, event_features, geojson, kml, other_places
from faultspan.export._report import report_html, write_reports
from faultspan.export._spreadsheets import csv_lines, workbook

__all__ = [
    "Feature",
    "aligned_comtrade",
    "csv_lines",
    "event_features",
    "geojson",
    "kml",
    "other_places",
    "report_html",
    "workbook",
    "write_reports",
]

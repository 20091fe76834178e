import csv
import io
import json
from dataclasses import replace
from xml.etree import ElementTree

import openpyxl
import pytest

from faultspan import Event, Finding
from faultspan.common._serial import from_json, to_plain
from faultspan.crosscheck._words import summary
from faultspan.export._maps import event_features, geojson, kml
from faultspan.export._report import report_html
from faultspan.export._spreadsheets import csv_lines, workbook
from faultspan.simulate import Fault
from support.faults import located, world_of

WORLD, MARKUP = world_of("Coast"), "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def event():
    return located(WORLD, Fault("Coast", "s1", 21.5))


def test_text_stays_text_in_spreadsheets():
    rows = [["=1+1", -2.5, "@x", "bell\x07"]]
    sheet = openpyxl.load_workbook(io.BytesIO(workbook(list("abcd"), rows))).active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [
        ("=1+1", "s"),
        (-2.5, "n"),
        ("@x", "s"),
        ("bell\ufffd", "s"),
    ]
    assert list(csv.reader(csv_lines(list("abcd"), rows)))[1][:3] == ["'=1+1", "-2.5", "'@x"]


def test_the_report_is_self_contained_and_escapes_text(event):
    page = report_html(
        WORLD.grid,
        replace(event, findings=[Finding("x", MARKUP, MARKUP)]),
        miles=True,
        remarks=[MARKUP],
    )
    assert "13.36 mi from Northgate" in page and "between towers 62 and 63" in page
    assert "<script" not in page and "http" not in page


def test_the_crew_gets_the_place_and_the_stretch(event):
    features = event_features(WORLD.grid, replace(event, summary=MARKUP))
    place, stretch = (feature["geometry"] for feature in geojson(features)["features"])
    assert place == {"type": "Point", "coordinates": [event.lon, event.lat]}
    assert stretch["coordinates"][0][0] > event.lon > stretch["coordinates"][-1][0]
    document = ElementTree.fromstring(kml(features))
    assert document.findtext(".//{*}Point/{*}coordinates") == f"{event.lon:.6f},{event.lat:.6f}"
    assert document.findtext(".//{*}Data[@name='summary']/{*}value") == MARKUP


@pytest.mark.parametrize("format_1", [False, True])
def test_the_sentence_does_not_rely_on_the_order_of_a_mapping(event, format_1):
    plain = to_plain(event)
    if format_1:
        del plain["first_node"]
    reordered = from_json(Event, json.dumps(plain, sort_keys=True))
    assert list(reordered.distance_from_km) == ["Harbour", "Northgate"]
    assert summary(reordered) == event.summary

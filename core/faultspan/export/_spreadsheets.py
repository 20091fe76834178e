"""Tables as CSV and Excel."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_safe(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def csv_lines(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """With a byte-order mark for Excel, and a quote before text that it would run as a formula."""

    def line(cells: Sequence[object]) -> str:
        buffer = io.StringIO()
        csv.writer(buffer).writerow(
            f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell
            for cell in cells
        )
        return buffer.getvalue()

    yield "\ufeff" + line(headings)
    yield from map(line, rows)


def workbook(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Faultspan")
    sheet.freeze_panes = "A2"

    def typed(value: object) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, xml_safe(value))
        cell.data_type = "s"  # else a leading = makes it a formula
        return cell

    sheet.append([typed(heading) for heading in headings])
    for row in rows:
        sheet.append([typed(value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()

"""Tables as people save them: any separator, a title above the header, decimal commas."""

import csv
import io
import math
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from faultspan.errors import InputError
from faultspan.files._text import decode_text
from faultspan.files.limits import MAX_GRID_VALUES, MAX_UNPACKED_BYTES, check_limit

_SNIFFED_LINES = 60
_PLAIN_SIGNS = str.maketrans("\u00a0（）", " ()")
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
# "1,234" is a little over one, or over a thousand, depending on who saved it.
_GROUPED_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!
_BLANKS = {"", "-", "–", "n/a", "na", "#n/a", "null", "none", "nan"}

Row = tuple[int, list[str]]  # the row's number in its file, and its cells


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    rows: list[Row]
    title: list[Row]
    decimal_mark: str | None  # None where the table does not show which it uses

    def number(self, row_number: int, column: str, cell: str) -> float:
        place = f"{self.name}, row {row_number}, column {column}"
        text = _plain(cell)
        if not _NUMBER.fullmatch(text):
            raise InputError(f"{place}: {cell!r} is not a number")
        if self.decimal_mark is None and _GROUPED_OR_DECIMAL.fullmatch(text):
            raise InputError(
                f"{place}: {cell!r} is ambiguous, as nothing in the table shows whether its mark "
                "is for decimals or thousands; add a trailing 0 to the decimals, or drop the mark"
            )
        mark = _own_mark(text) or self.decimal_mark or "."
        grouping = "," if mark == "." else "."
        if grouping in text and not re.match(rf"[+-]?\d{{1,3}}(\{grouping}\d{{3}})+(\D|$)", text):
            raise InputError(f"{place}: {cell!r} is not a number")
        try:
            value = float(text.replace(grouping, "").replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{place}: {cell!r} is not a number")
        return value


def is_blank(cell: str) -> bool:
    return cell.casefold() in _BLANKS


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def column_key(heading: str) -> str:
    """`Length (km)` and `length_km` name the same column."""
    return re.sub(r"[\W_]+", "_", heading.casefold().replace("ω", "ohm")).strip("_")


def read_csv(name: str, data: bytes, is_header: Callable[[list[str]], bool]) -> Table:
    text = decode_text(data)
    declared = re.match(r"\"?sep=(.)\"?\n", text)
    separator = declared[1] if declared else _separator(text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}") from None
    return _table(
        name, rows[1:] if declared else rows, is_header, None if separator == ";" else "."
    )


def read_workbook(name: str, data: bytes, is_header: Callable[[list[str]], bool]) -> list[Table]:
    """Every sheet of an Excel workbook that has a header row."""
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(f"{name}: the unpacked size in bytes", unpacked, MAX_UNPACKED_BYTES // 16)
        values = 0
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
            sheet.reset_dimensions()
            sheets[sheet.title] = []
            for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                values += len(cells) + 1
                check_limit(f"{name}: the number of cells", values, MAX_GRID_VALUES)
                sheets[sheet.title].append((number, [_cell_text(cell) for cell in cells]))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and of its XML parser through
        raise InputError(f"{name}: not a readable Excel workbook ({error})") from None
    return [
        _table(f"{name}, sheet {title}", rows, is_header, ".")
        for title, rows in sheets.items()
        if any(is_header([cell.strip() for cell in cells]) for _, cells in rows)
    ]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and _GROUPED_OR_DECIMAL.fullmatch(repr(cell)):
        return f"{cell!r}0"  # a stored number is never ambiguous
    return "" if cell is None else str(cell)


def _table(
    name: str, rows: Iterable[Row], is_header: Callable[[list[str]], bool], usual_mark: str | None
) -> Table:
    trimmed = [(number, [_tidy(cell) for cell in cells]) for number, cells in rows]
    filled = [row for row in trimmed if any(row[1]) and not _COMMENT.match(row[1][0])]
    at = next((index for index, (_, cells) in enumerate(filled) if is_header(cells)), None)
    if at is None:
        raise InputError(f"{name}: no row looks like the table's header")
    header = filled[at][1]
    body = [row for row in filled[at + 1 :] if row[1] != header]
    return Table(name, header, body, filled[:at], _decimal_mark(body, usual_mark))


def _tidy(cell: str) -> str:
    """With plain spaces and brackets, and accents composed as Windows stores them."""
    return (
        cell.strip()
        if cell.isascii()
        else unicodedata.normalize("NFC", cell).translate(_PLAIN_SIGNS).strip()
    )


def _separator(text: str) -> str:
    """The separator that splits the most lines into the same number of cells."""
    lines = [line for line in text[:200_000].split("\n") if line.strip()][:_SNIFFED_LINES]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def regularity(separator: str) -> int:
        counts = Counter(line.count(separator) for line in unquoted if separator in line)
        return max(counts.values(), default=0)

    return max("\t;|,", key=regularity)


def _plain(cell: str) -> str:
    return re.sub(r"[\s'’]", "", cell).replace("−", "-")


def _own_mark(text: str) -> str | None:
    """The decimal mark that a number shows by itself."""
    marks = re.findall(r"[.,]", text)
    if not marks or _GROUPED_OR_DECIMAL.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


def _decimal_mark(rows: Sequence[Row], usual_mark: str | None) -> str | None:
    numbers = [_plain(cell) for _, cells in rows[:2000] for cell in cells if is_number(cell)]
    shown = {mark for text in numbers if (mark := _own_mark(text))}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    return None if any("," in text for text in numbers) else usual_mark

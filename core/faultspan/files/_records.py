"""A table whose rows are records with named fields, as logs of patrols and breakers are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from faultspan.common import utc_offsets_ns
from faultspan.errors import InputError
from faultspan.files._archives import extension
from faultspan.files._dates import DateOrder, date_order, is_moment, read_moment_ns, states_zone
from faultspan.files._tables import Table, column_key, is_blank, read_csv, read_workbook

_WORKBOOK_SIGNATURE = b"PK\x03\x04"


@dataclass(frozen=True)
class Record:
    table: Table
    row: int
    cells: dict[str, str]
    date_order: DateOrder | None = None  # as the whole column of times shows it
    is_too_wide: bool = False

    @property
    def where(self) -> str:
        return f"{self.table.name}, row {self.row}"

    def check_width(self) -> None:
        if self.is_too_wide:
            raise InputError(f"{self.where}: more cells than the header has columns")

    def text(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        return self.table.number(self.row, column, self.text(column))

    def optional_number(self, column: str) -> float | None:
        return None if is_blank(self.text(column)) else self.number(column)

    def instant_ns(self, zone: str | None = None) -> int:
        """Of the column `time`. One that states no offset from UTC is read in `zone`."""
        text = self.text("time")
        try:
            stated_ns = read_moment_ns(text, self.date_order)
        except InputError as error:
            raise InputError(f"{self.where}, column time: {error}") from None
        return (
            stated_ns - utc_offsets_ns(stated_ns, zone)[0]
            if zone and not states_zone(text)
            else stated_ns
        )


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOK_SIGNATURE)


def read_tables(name: str, data: bytes, is_header: Callable[[list[str]], bool]) -> list[Table]:
    """A CSV file's one table, or a workbook's sheets."""
    if not is_workbook(data) and extension(name) not in ("xlsx", "xlsm"):
        return [read_csv(name, data, is_header)]
    if tables := read_workbook(name, data, is_header):
        return tables
    raise InputError(f"{name}: no row looks like the table's header")


def records_of(table: Table, columns: Sequence[str]) -> list[Record]:
    """`columns` are the names that the table's headings stand for."""
    rows = [dict(zip(columns, cells, strict=False)) for _, cells in table.rows]
    for named in rows:
        if named.get("date") and not is_moment(named.get("time", "")):
            # A workbook's dates come with a time of midnight.
            named["time"] = f"{named['date'].removesuffix(' 00:00:00')} {named.get('time', '')}"
    order = date_order(named.get("time", "") for named in rows)
    return [
        Record(table, number, named, order, any(cells[len(columns) :]))
        for (number, cells), named in zip(table.rows, rows, strict=True)
    ]


def read_records(name: str, data: bytes, needed: Sequence[str]) -> list[Record]:
    try:
        tables = read_tables(name, data, lambda cells: set(needed) <= set(map(column_key, cells)))
    except InputError as error:
        raise InputError(f"{error}; it needs the columns {', '.join(needed)}") from None
    records = [r for t in tables for r in records_of(t, list(map(column_key, t.header)))]
    for record in records:
        record.check_width()
    return records

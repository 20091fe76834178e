"""A table whose rows are records with named fields, as patrol logs and lightning data are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from faultspan.common import states_offset, utc_offsets_ns
from faultspan.errors import InputError
from faultspan.files._archives import extension
from faultspan.files._dates import DateOrder, date_order, is_moment, read_moment_ns
from faultspan.files._tables import Table, column_key, is_blank, read_csv, read_workbook


@dataclass(frozen=True)
class Record:
    table: Table
    row: int
    cells: dict[str, str]
    date_order: DateOrder | None = None  # as the whole column of times shows it

    @property
    def where(self) -> str:
        return f"{self.table.name}, row {self.row}"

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
            if zone and not states_offset(text)
            else stated_ns
        )


def read_records(
    name: str, data: bytes, needed: Sequence[str], other_headings: Mapping[str, str] | None = None
) -> list[Record]:
    def keys(cells: list[str]) -> list[str]:
        return [(other_headings or {}).get(key, key) for key in map(column_key, cells)]

    def is_header(cells: list[str]) -> bool:
        return set(needed) <= set(keys(cells))

    try:
        is_workbook = extension(name) in ("xlsx", "xlsm")
        tables = (
            read_workbook(name, data, is_header)
            if is_workbook
            else [read_csv(name, data, is_header)]
        )
        if not tables:
            raise InputError(f"{name}: no row looks like the table's header")
    except InputError as error:
        raise InputError(f"{error}; it needs the columns {', '.join(needed)}") from None
    records = []
    for table in tables:
        columns = keys(table.header)
        rows = {}
        for number, cells in table.rows:
            if any(cells[len(columns) :]):
                raise InputError(
                    f"{table.name}, row {number}: more cells than the header has columns"
                )
            named = rows[number] = dict(zip(columns, cells, strict=False))
            if named.get("date") and not is_moment(named.get("time", "")):
                # A workbook's dates come with a time of midnight.
                named["time"] = f"{named['date'].removesuffix(' 00:00:00')} {named.get('time', '')}"
        order = date_order(named.get("time", "") for named in rows.values())
        records += [Record(table, number, named, order) for number, named in rows.items()]
    return records

"""The pages that a run has read, by id."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from storage.records import PageRecord, PageTable

PAGES_PER_TABLE = 10_000
MANY_LINKS = 20_000_000  # below this, the room saved is not worth the time


class Pages(Mapping[int, PageRecord]):
    """In a long run only recent pages are records. The rest lie in columns, to save room."""

    def __init__(self, tables: Sequence[PageTable]) -> None:
        self._tables: list[PageTable] = []
        self._places: dict[int, int] = {}  # table · 2³² + row, or -1 while it is in no table
        self._recent: dict[int, PageRecord] = {}
        self._written: list[PageRecord] = []
        self._links = sum(int(table.lengths.sum()) for table in tables)
        for table in tables:
            self._add_table(table)

    def __getitem__(self, index: int) -> PageRecord:
        record = self._recent.get(index)
        if record is None:
            table, row = divmod(self._places[index], 2**32)
            record = self._recent[index] = self._tables[table].record(row)
        return record

    def __setitem__(self, index: int, record: PageRecord) -> None:
        self._recent[index], self._places[index] = record, -1
        self._written.append(record)
        self._links += record.length
        if len(self._written) >= PAGES_PER_TABLE and self._links > MANY_LINKS:
            self._add_table(PageTable(self._written))
            self._recent, self._written = {}, []

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def lacking(self, ids: Iterable[int]) -> list[int]:
        return [index for index in ids if index not in self._places]

    def count(self) -> int:
        return len(self)

    def _add_table(self, table: PageTable) -> None:
        first = len(self._tables) * 2**32
        self._places.update(zip(table.columns["id"], range(first, first + len(table)), strict=True))
        self._tables.append(table)
        table.compact()

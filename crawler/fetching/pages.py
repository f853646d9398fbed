"""The pages that a run has read, by id."""

from collections.abc import Iterable, Sequence

from storage.records import PageRecord, PageTable


class Pages(dict[int, PageRecord]):
    """Records by id. Those from the run file stay in columns until they are needed."""

    def __init__(self, tables: Sequence[PageTable]) -> None:
        super().__init__()
        self._tables = tables
        self._stored: dict[int, int] = {}
        for number, table in enumerate(tables):
            places = range(number, len(table) * len(tables), len(tables))
            self._stored.update(zip(table.columns["id"], places, strict=True))

    def __missing__(self, index: int) -> PageRecord:
        row, number = divmod(self._stored.pop(index), len(self._tables))
        record = self[index] = self._tables[number].record(row)
        return record

    def lacking(self, ids: Iterable[int]) -> list[int]:
        return [index for index in ids if index not in self and index not in self._stored]

    def count(self) -> int:
        return len(self) + len(self._stored)

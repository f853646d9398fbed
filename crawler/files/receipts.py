"""What was made of a user's file, so that a misreading can be seen."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from crawler.notices import notices
from crawler.web.credentials import without_tokens

_LONGEST_EXAMPLE = 60


@dataclass
class Receipt:
    """Filled in by each reader that the file passes through."""

    file: Path
    role: str = ""  # graph, labels or seeds
    format: str = "text"
    encoding: str | None = None  # None for a binary format
    columns: list[dict[str, Any]] = field(default_factory=list)
    rows_read: int = 0
    skipped: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[dict[str, Any]] = field(default_factory=list)  # become the result's warnings

    def column(self, name: str, use: str, position: int | None = None, **more: Any) -> None:
        self.columns.append({"name": name, "position": position, "used_as": use, **more})

    def skip(self, reason: str, line: int | None, example: str, rows: int = 1) -> None:
        for entry in self.skipped:
            if entry["reason"] == reason:
                entry["rows"] += rows
                return
        self.skipped.append(
            {"reason": reason, "rows": rows, "line": line, "example": shortened(example)}
        )

    def doubt(self, code: str, message: str) -> None:
        self.notes.append(message)
        self.cautions.append({"code": code, "message": message, "serious": False})

    def to_dict(self, **more: Any) -> dict[str, Any]:
        entries = asdict(self) | {"file": str(self.file)}
        return entries | {"rows_skipped": sum(each["rows"] for each in self.skipped), **more}


def shortened(text: str) -> str:
    text = without_tokens(text.strip())
    return text if len(text) <= _LONGEST_EXAMPLE else text[: _LONGEST_EXAMPLE - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def receipt_lines(receipt: Mapping[str, Any]) -> list[str]:
    """A receipt, as `to_dict` gave it, in words."""
    form = ", ".join(filter(None, (receipt[key] for key in ("format", "encoding"))))
    rows = counted(receipt["rows_read"], "row")
    if "nodes" in receipt:
        rows += f", giving {counted(receipt['nodes'], 'node')}"
        rows += f" and {counted(receipt['edges'], 'edge')}"
    lines = []
    if receipt["columns"]:
        lines.append("Columns: " + "; ".join(map(_column_words, receipt["columns"])) + ".")
    if "rows_matched" in receipt:
        example = receipt.get("unmatched_example")
        lines.append(
            f"Rows: {receipt['rows_matched']:,} matched; {receipt['rows_unmatched']:,} unmatched,"
            f" naming nothing in the sample{f' (such as {example!r})' if example else ''};"
            f" {receipt['rows_unused']:,} unused, being blank or repeated."
        )
    for each in receipt["skipped"]:
        where = f"line {each['line']:,}" if each["line"] else ""
        example = ": ".join(filter(None, [where, each["example"] and repr(each["example"])]))
        lines.append(f"Skipped {each['rows']:,} as {each['reason']} ({example}).")
    opening = f"Read {Path(receipt['file']).name} ({form}): {rows}."
    return [opening, *(f"  {line}" for line in (*lines, *receipt["notes"]))]


def _column_words(column: Mapping[str, Any]) -> str:
    name = repr(column["name"]) if column["name"] else str(column["position"])
    kind = f" ({column['type']})" if column.get("type") else ""
    use = column["used_as"]
    return f"{name} {use}{kind}" if use.startswith("not used") else f"{name} as {use}{kind}"


def announce(receipt: Mapping[str, Any]) -> None:
    for line in receipt_lines(receipt):
        notices.warning(line)

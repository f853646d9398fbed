"""What the mock sends back."""

import json
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Answer:
    status: int
    body: bytes
    headers: dict[str, str] = field(default_factory=dict)


def json_answer(data: Any, status: int = 200, headers: dict[str, str] | None = None) -> Answer:
    body = json.dumps(data, separators=(",", ":")).encode()
    return Answer(
        status, body, {"Content-Type": "application/json; charset=utf-8", **(headers or {})}
    )


def html_answer(text: str, status: int = 200, headers: dict[str, str] | None = None) -> Answer:
    return Answer(
        status, text.encode(), {"Content-Type": "text/html; charset=utf-8", **(headers or {})}
    )

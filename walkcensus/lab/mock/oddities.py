"""What real hosts send in place of a plain answer: blocks, challenges and odd encodings."""

import gzip
import zlib
from dataclasses import replace
from urllib.parse import urlsplit

from walkcensus.lab.mock.answer import Answer, html_answer, json_answer

BLOCKS = ("401", "403", "406", "cloudflare", "anubis")
HARMLESS = ("bom", "cookie", "deflate", "quota")
ODDITIES = (*BLOCKS, *HARMLESS, "bad-gzip", "brotli", "elsewhere", "remote")
_BOM = b"\xef\xbb\xbf"


def odd_answer(
    fault: str | None, true: Answer, url: str, headers: dict[str, str], wait: float
) -> Answer:
    """The true answer to a request for this URL, as the fault changes it."""

    def with_header(name: str, value: str, body: bytes = true.body) -> Answer:
        return replace(true, body=body, headers=true.headers | {name: value})

    parts = urlsplit(url)
    match fault:
        case "401" | "403" | "406":
            return html_answer("<h1>Automated access is not allowed</h1>", int(fault))
        case "cloudflare":
            return html_answer(
                "<title>Just a moment...</title>", 403, {"cf-mitigated": "challenge"}
            )
        case "anubis":
            return html_answer(
                "<title>Making sure you&#39;re not a bot!</title>"
                '<script id="anubis_challenge" type="application/json">{}</script>'
            )
        case "bom":
            return replace(true, body=_BOM + true.body + b"\n" + _BOM)
        case "cookie" if "ville=Orléans" not in headers.get("Cookie", "").encode("latin-1").decode(
            errors="replace"
        ):
            return Answer(302, b"", {"Set-Cookie": "ville=Orléans; Path=/", "Location": url})
        case "deflate":
            return with_header("Content-Encoding", "deflate", zlib.compress(true.body, wbits=-15))
        case "quota":
            return with_header("RateLimit", f'"default";r=0;t={wait:g}')
        case "bad-gzip":
            return with_header("Content-Encoding", "gzip", gzip.compress(true.body)[:-8] + bytes(8))
        case "brotli":  # never decoded, so any bytes will do
            return with_header("Content-Encoding", "br", zlib.compress(true.body))
        case "elsewhere" if not headers.get("Host", "").startswith("localhost"):
            return Answer(302, b"", {"Location": url.replace("127.0.0.1", "localhost", 1)})
        case "remote":
            page = parts.query.partition("remote=")[2]
            onward = parts._replace(query=f"remote={int(page) + 1 if page.isdecimal() else 1}")
            rows = [{"id": "9", "acct": "friend@elsewhere.example"}]
            return json_answer(rows, headers={"Link": f'<{onward.geturl()}>; rel="next"'})
    return true

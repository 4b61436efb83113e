"""Where a server listens, and how to be let in."""

from __future__ import annotations

import re
from ssl import SSLContext, create_default_context
from urllib.parse import quote, urlsplit


class Endpoint:
    def __init__(self, url: str, token: str | None, ssl: SSLContext | None) -> None:
        parts = urlsplit(url)
        if not parts.hostname:
            raise ValueError("The URL has no host. Write it as http://127.0.0.1:7707.")
        if parts.username is not None:
            raise ValueError("The URL holds a user name or password. Pass token= instead.")
        secure = parts.scheme in ("https", "wss")
        if ssl and not secure:
            raise ValueError(f"ssl= was given, but {parts.scheme}:// is not encrypted. Use {parts.scheme}s://.")
        self.host = parts.hostname.encode("idna").decode()
        self.port = (443 if secure else 80) if parts.port is None else parts.port
        bracketed = f"[{self.host}]" if ":" in self.host else self.host
        self.authority = bracketed if parts.port is None else f"{bracketed}:{parts.port}"
        self.origin = f"{parts.scheme}://{self.authority}"
        self.prefix = _escaped(parts.path.rstrip("/"))
        self.query = f"?{_escaped(parts.query)}" if parts.query else ""
        self.ssl = (ssl or create_default_context()) if secure else None
        self.headers = _authorization(token)


def _escaped(part: str) -> str:
    return quote(part, safe="/%!$&'()*+,;=:@?")


def _authorization(token: str | None) -> dict[str, str]:
    token = (token or "").lstrip("\ufeff").strip()
    if not re.fullmatch("[ -~]*", token):
        raise ValueError("token must be printable ASCII, as HTTP headers are.")
    return {"Authorization": f"Bearer {token}"} if token else {}

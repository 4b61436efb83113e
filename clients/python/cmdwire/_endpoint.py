"""Where a server listens, and how to be let in."""

from __future__ import annotations

from ssl import SSLContext, create_default_context
from urllib.parse import quote, urlsplit

from ._access import Access


class Endpoint:
    def __init__(self, url: str, access: Access, ssl: SSLContext | None) -> None:
        parts = urlsplit(url)
        if not parts.hostname:
            raise ValueError("The URL has no host. Write it as http://127.0.0.1:7707.")
        if parts.username is not None:
            raise ValueError("The URL holds a user name or password. Pass token= instead.")
        secure = parts.scheme in ("https", "wss")
        if ssl and not secure:
            raise ValueError(f"ssl= was given, but {parts.scheme}:// is not encrypted. Use {parts.scheme}s://.")
        if parts.scheme.startswith("ws") and "host" in access.headers:
            raise ValueError("On a WebSocket, the client sets the header 'Host' itself.")
        self.host = parts.hostname.encode("idna").decode()
        self.port = (443 if secure else 80) if parts.port is None else parts.port
        bracketed = f"[{self.host}]" if ":" in self.host else self.host
        self.authority = bracketed if parts.port is None else f"{bracketed}:{parts.port}"
        self.origin = f"{parts.scheme}://{self.authority}"
        self.prefix = _escaped(parts.path.rstrip("/"))
        self.query = f"?{_escaped(parts.query)}" if parts.query else ""
        self.ssl = (ssl or create_default_context()) if secure else None
        self.access = access


def _escaped(part: str) -> str:
    return quote(part, safe="/%!$&'()*+,;=:@?")

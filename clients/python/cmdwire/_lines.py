"""Lines out of a stream of bytes."""

from __future__ import annotations


class LineSplitter:
    """Splits at LF. Each byte is searched once, so a long line costs linear time."""

    def __init__(self) -> None:
        self._unfinished: list[bytes] = []

    def feed(self, chunk: bytes) -> list[bytes]:
        *lines, rest = chunk.split(b"\n")
        if lines:
            lines[0] = self.rest() + lines[0]
        self._unfinished.append(rest)
        return lines

    def rest(self) -> bytes:
        """Takes what has come since the last line end."""
        pieces, self._unfinished = self._unfinished, []
        return b"".join(pieces)

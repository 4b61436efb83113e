"""Passing a child's stderr on to this program's own."""

from __future__ import annotations

import sys
from contextlib import suppress


def pass_on(text: str) -> None:
    # It is looked up each time, since notebooks and test runners replace it. Under pythonw there is none.
    stream = sys.stderr
    if stream is None:
        return
    # A stderr that is closed or broken must not disturb calls.
    with suppress(OSError, ValueError):
        raw = getattr(getattr(stream, "buffer", None), "raw", None) if stream is sys.__stderr__ else None
        if raw:
            # Python aborts at exit if a daemon thread is left holding the buffer's lock.
            data = text.encode(stream.encoding, "backslashreplace")
            while data and (count := raw.write(data)):
                data = data[count:]
            return
        try:
            stream.write(text)
        except UnicodeEncodeError:
            encoding = getattr(stream, "encoding", None) or "ascii"
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        if hasattr(stream, "flush"):
            stream.flush()

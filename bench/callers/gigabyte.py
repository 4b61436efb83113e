"""Sends a GiB and takes a GiB through the client, and prints the peak memory of the server and of itself, in MiB."""

import hashlib
import json
import sys
from pathlib import Path
from typing import Iterator

from cmdwire import connect

CHUNKS, SIZE = 2**14, 2**16
sent = hashlib.md5()


def file() -> Iterator[bytes]:
    for index in range(CHUNKS):
        chunk = bytes([index % 256]) * SIZE
        sent.update(chunk)
        yield chunk


with connect(json.loads(sys.argv[1])) as client:
    assert client.result("hash", {"file": file(), "algorithm": "md5"}) == sent.hexdigest()
    assert sum(map(len, client.stream("download", {"chunks": CHUNKS, "size": SIZE}))) == CHUNKS * SIZE
    own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    print(json.dumps([client.result("memory") / 2**20, own]))

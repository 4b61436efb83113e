"""Calls a command by spawning the server. With `cmdwire` on the PATH:

    python3 call.py 'Ada Lovelace'
"""

import json
import shutil
import subprocess
import sys
from typing import Any


def call(server: "subprocess.Popen[str]", command: str, args: dict[str, object]) -> Any:
    """Writes a line and reads a line. One server takes any number of calls."""
    assert server.stdin and server.stdout
    print(json.dumps({"command": command, "args": args}), file=server.stdin, flush=True)
    line = server.stdout.readline()
    if not line:
        raise ConnectionError(f"The server exited with status {server.wait()}.")
    return json.loads(line)


def main(name: str) -> int:
    # which() also finds the cmdwire.cmd that npm installs on Windows.
    words = [shutil.which("cmdwire") or "cmdwire", "stdio"]
    # stderr is left alone: a pipe that nobody reads fills up and stops the server.
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as server:
        reply = call(server, "adduser", {"name": name, "age": 36})
    print(json.dumps(reply))
    return 1 if reply["status"] == "error" else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))

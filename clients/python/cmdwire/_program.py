"""Finding the program to spawn."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping
from typing import Union

from ._errors import ConnectionLost

StrPath = Union[str, "os.PathLike[str]"]


def find_program(name: str, cwd: StrPath | None, env: Mapping[str, str] | None) -> str:
    """Unlike spawning by name, shutil.which finds the .cmd shims that npm installs on Windows."""
    folder = os.path.dirname(name)
    if folder:
        # Before Python 3.12, which() tries Windows' extensions only for a bare name.
        path = os.path.join(cwd or "", name)
        extensions = os.environ.get("PATHEXT", "").split(";") if os.name == "nt" else []
        found = next(filter(None, (shutil.which(path + extension) for extension in [*extensions, ""])), None)
    else:
        found = shutil.which(name, path=(env or {}).get("PATH"))
    if found is None:
        raise ConnectionLost(f'Cannot start "{name}": no such program is {"there" if folder else "on the PATH"}.')
    return os.path.abspath(found)

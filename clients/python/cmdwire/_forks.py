"""Keeps a fork from harming the connections that it shares with its parent."""

from __future__ import annotations

import os
import weakref
from contextlib import suppress
from typing import IO

FORKED = "A client does not survive a fork. Connect again in the new process."

_owners: weakref.WeakSet[object] = weakref.WeakSet()
_pipes: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()


def never_finalize_in_forks(owner: object) -> None:
    """Finalizing a connection there would end its TLS session, and take it off the selector, for the parent too."""
    _owners.add(owner)


def release_in_forks(*pipes: IO[bytes]) -> None:
    """A server learns of its parent's end from its pipes, which a fork must therefore not keep open."""
    _pipes.update(pipes)


def _after_fork() -> None:
    if owners := list(_owners):
        with suppress(ImportError, AttributeError):
            import ctypes

            # Any reference that Python knows of is dropped when the interpreter exits.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(owners))
    for pipe in _pipes:
        if not pipe.closed:
            with open(os.devnull, "r+b") as nothing:
                os.dup2(nothing.fileno(), pipe.fileno(), inheritable=False)
    _owners.clear()
    _pipes.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)

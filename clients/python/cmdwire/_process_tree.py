"""Ends a child together with the processes that it has started, such as the server behind npx or a .cmd shim."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

POLL_SECONDS = 0.02

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    # Ctrl-C goes to a terminal's whole process group, and a parent that catches it still needs its server.
    OWN_GROUP: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}

    _SET_QUOTA_AND_TERMINATE = 0x0101
    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE
    _kernel.AssignProcessToJobObject.argtypes = [wintypes.HANDLE, wintypes.HANDLE]
    _kernel.TerminateJobObject.argtypes = [wintypes.HANDLE, wintypes.UINT]
    _kernel.CloseHandle.argtypes = [wintypes.HANDLE]

    class ProcessTree:
        """A job object, which still knows a process whose parent has gone."""

        def __init__(self, process: subprocess.Popen[bytes]) -> None:
            self._process = process
            self._job = _kernel.CreateJobObjectW(None, None)
            handle = _kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, process.pid)
            _kernel.AssignProcessToJobObject(self._job, handle)
            _kernel.CloseHandle(handle)

        def kill(self) -> None:
            if self._job:
                _kernel.TerminateJobObject(self._job, 1)
            # Windows may have refused the job.
            with suppress(OSError):
                self._process.kill()

        terminate = kill

        def end_orphans(self, patience: float) -> None:
            self.kill()
            job, self._job = self._job, None
            _kernel.CloseHandle(job)

else:
    OWN_GROUP: dict[str, Any] = {"start_new_session": True}

    class ProcessTree:
        """The child's process group."""

        def __init__(self, process: subprocess.Popen[bytes]) -> None:
            self._group: int | None = process.pid

        def terminate(self) -> None:
            self._signal(signal.SIGTERM)

        def kill(self) -> None:
            self._signal(signal.SIGKILL)

        def end_orphans(self, patience: float) -> None:
            """Ends what a child that has exited has left behind."""
            self.terminate()
            deadline = time.monotonic() + patience
            while self._signal(0) and time.monotonic() < deadline:
                time.sleep(POLL_SECONDS)
            self.kill()
            # From now on the id may be another's.
            self._group = None

        def _signal(self, number: int) -> bool:
            """Tells whether the group has any process."""
            with suppress(ProcessLookupError, PermissionError):
                if group := self._group:
                    os.killpg(group, number)
                    return True
            return False

"""A child process that can be ended with all its descendants, and that does not outlive this process.

The child may be stuck in C code, where none of its threads could notice our death. So something outside it watches:
a small shell on Linux and macOS, and a job object on Windows.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

import psutil


def exit_cause(status: int) -> str:
    """The name of the signal that ended a process, or else its exit status in words."""
    names = {-number: number.name for number in signal.Signals}
    return names.get(status, f"exit status {status}")


class ProcessTree:
    """Start a command, with the options of `subprocess.Popen`. Ctrl-C at the terminal does not reach it.

    Attributes:
        process: The child itself.
    """

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._group = _Group()
        try:
            self.process = self._group.start(command, options)
        except BaseException:
            self._group.close()
            raise

    def kill(self) -> None:
        """End the child and its descendants at once. Any thread may call this."""
        descendants = []
        if self.process.poll() is None:  # Otherwise its number may belong to another process by now.
            with contextlib.suppress(psutil.Error):
                descendants = psutil.Process(self.process.pid).children(recursive=True)
        self._group.kill()
        self.process.kill()
        for descendant in descendants:  # Some may have left the group.
            if sys.platform != "win32":
                # It may lead a group of its own, with members whose parents have ended.
                with contextlib.suppress(OSError):
                    os.killpg(descendant.pid, signal.SIGKILL)
            with contextlib.suppress(psutil.Error):
                descendant.kill()

    def close(self) -> None:
        """End whatever still runs, and wait for the child."""
        self.kill()
        self.process.wait()
        self._group.close()


if sys.platform != "win32":

    class _Group:
        """A process group. Its leader is a shell that kills the group when our end of a pipe closes."""

        def __init__(self) -> None:
            self._leader: subprocess.Popen[bytes] | None = None
            with contextlib.suppress(FileNotFoundError):  # A minimal container may have no shell.
                self._leader = subprocess.Popen(
                    ["/bin/sh", "-c", "read line; kill -s KILL 0"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    process_group=0,
                )

        def start(self, command: Sequence[str], options: dict[str, Any]) -> subprocess.Popen[Any]:
            return subprocess.Popen(command, process_group=self._leader.pid if self._leader else 0, **options)

        def kill(self) -> None:
            if self._leader and self._leader.returncode is None:
                with contextlib.suppress(OSError):
                    os.killpg(self._leader.pid, signal.SIGKILL)

        def close(self) -> None:
            if self._leader and self._leader.returncode is None:
                self.kill()
                self._leader.communicate()

else:
    from ctypes import wintypes

    # The names and values of the Windows API.
    _CREATE_SUSPENDED = 0x4
    _PROCESS_SET_QUOTA_AND_TERMINATE = 0x101
    _JOB_OBJECT_EXTENDED_LIMIT_INFORMATION = 9
    _JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE = 0x2000

    _kernel32 = ctypes.WinDLL("kernel32")
    _kernel32.CreateJobObjectW.restype = _kernel32.OpenProcess.restype = wintypes.HANDLE

    class _BasicLimits(ctypes.Structure):
        _fields_ = (
            ("time_limits", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("working_set_sizes", ctypes.c_size_t * 2),
            ("active_process_limit", wintypes.DWORD),
            ("affinity", ctypes.c_size_t),
            ("priority_and_scheduling", wintypes.DWORD * 2),
        )

    class _ExtendedLimits(ctypes.Structure):
        _fields_ = (("basic", _BasicLimits), ("io_counters", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))

    class _Group:
        """A job object. Windows kills its processes when our handle to it closes, as it does when we die."""

        def __init__(self) -> None:
            self._job = wintypes.HANDLE(_kernel32.CreateJobObjectW(None, None))
            limits = _ExtendedLimits(basic=_BasicLimits(flags=_JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE))
            _kernel32.SetInformationJobObject(
                self._job, _JOB_OBJECT_EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
            )

        def start(self, command: Sequence[str], options: dict[str, Any]) -> subprocess.Popen[Any]:
            # It must join the job before it runs, since a virtual environment's python.exe starts another at once.
            flags = options.pop("creationflags", 0) | _CREATE_SUSPENDED | subprocess.CREATE_NO_WINDOW
            process = subprocess.Popen(command, creationflags=flags, **options)
            handle = wintypes.HANDLE(_kernel32.OpenProcess(_PROCESS_SET_QUOTA_AND_TERMINATE, False, process.pid))
            _kernel32.AssignProcessToJobObject(self._job, handle)
            _kernel32.CloseHandle(handle)
            psutil.Process(process.pid).resume()
            return process

        def kill(self) -> None:
            if self._job:
                _kernel32.TerminateJobObject(self._job, 1)

        def close(self) -> None:
            job, self._job = self._job, wintypes.HANDLE()
            if job:
                _kernel32.CloseHandle(job)

"""A Windows job object, which does the work of a process group on other systems."""

import ctypes
import struct
from typing import Any

# These are the constants and the 64-bit structure layouts of winnt.h.
_SET_QUOTA_AND_TERMINATE = 0x0100 | 0x0001
_BASIC_ACCOUNTING, _ACCOUNTING_SIZE = 1, 48
_EXTENDED_LIMITS, _LIMITS_SIZE, _LIMIT_FLAGS_OFFSET = 9, 144, 16
_KILL_ON_JOB_CLOSE = 0x2000
_SECONDS_PER_TICK = 1e-7


class JobObject:
    """A process and all that it starts. Windows ends them when the job is closed, even by the death of its owner."""

    def __init__(self, pid: int) -> None:
        self._kernel: Any = vars(ctypes)["WinDLL"]("kernel32")
        self._kernel.CreateJobObjectW.restype = self._kernel.OpenProcess.restype = ctypes.c_void_p
        self._handle = ctypes.c_void_p(self._kernel.CreateJobObjectW(None, None))
        limits = ctypes.create_string_buffer(_LIMITS_SIZE)
        struct.pack_into("<I", limits, _LIMIT_FLAGS_OFFSET, _KILL_ON_JOB_CLOSE)
        self._kernel.SetInformationJobObject(self._handle, _EXTENDED_LIMITS, limits, _LIMITS_SIZE)
        process = ctypes.c_void_p(self._kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid))
        self._kernel.AssignProcessToJobObject(self._handle, process)
        self._kernel.CloseHandle(process)

    def kill(self) -> None:
        """End all of its processes."""
        self._kernel.TerminateJobObject(self._handle, 1)

    def close(self) -> float:
        """Close the job, and return the processor time that its processes used, in seconds."""
        accounts = ctypes.create_string_buffer(_ACCOUNTING_SIZE)
        self._kernel.QueryInformationJobObject(self._handle, _BASIC_ACCOUNTING, accounts, _ACCOUNTING_SIZE, None)
        self._kernel.CloseHandle(self._handle)
        user, kernel = struct.unpack_from("<qq", accounts)
        return (user + kernel) * _SECONDS_PER_TICK

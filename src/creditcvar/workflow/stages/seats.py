"""Counting the jobs that a fork server is running, so that a job can use the cores left idle.

Each job locks one byte of a file that they all share. The system frees the lock the moment its
holder ends, however it ends. Only Linux has a fork server, and so only Linux comes here.
"""

import fcntl
import itertools
import os
import struct
from contextlib import suppress

_LOCK = struct.Struct("hhqqi4x")
"""This is the layout of `struct flock`: its type, origin, start, length and holder."""


class Seats:
    """A seat for each running job. It is made before the jobs are forked."""

    def __init__(self) -> None:
        self._file = os.memfd_create("creditcvar-seats")

    def take(self) -> None:
        """Hold the first free seat until `leave` is called, or this process ends."""
        for seat in itertools.count():
            with suppress(BlockingIOError):
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, seat)
                return

    def leave(self) -> None:
        """Free this process's seat for the next job, which may start before this one has exited."""
        fcntl.lockf(self._file, fcntl.LOCK_UN)

    def free_cores(self, cores: int) -> int:
        """Count the run's `cores`, less one for each other job that is running now."""
        return sum(map(self._is_free_or_ours, range(cores)))

    def _is_free_or_ours(self, seat: int) -> bool:
        wanted = _LOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, seat, 1, 0)
        kind: int = _LOCK.unpack(fcntl.fcntl(self._file, fcntl.F_GETLK, wanted))[0]
        return kind == fcntl.F_UNLCK

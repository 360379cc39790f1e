"""Starting the process that spares a local run's jobs their imports: see `stages.warm`."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from creditcvar.workflow.stages.warm import SERVE, USE

# glibc hands freed memory back at once, and a job then spends a fifth of its time on page faults.
_MALLOC = (
    "glibc.malloc.mmap_threshold=33554432:glibc.malloc.top_pad=33554432:glibc.malloc.hugetlb=1"
)
_running: list[subprocess.Popen[bytes]] = []
"""The servers are kept here, so that their standard input stays open while this process lives."""


def warm_up(command: Sequence[str], cores: int) -> list[str]:
    """Start the fork server, and return the arguments by which jobs use it; none if it cannot."""
    if sys.platform != "linux":  # elsewhere the system's libraries are not safe to fork
        return []
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        address = str(Path(tempfile.mkdtemp(prefix="creditcvar-"), "jobs"))  # private to the user
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        _running.append(
            subprocess.Popen(
                [*command, SERVE, str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env={"GLIBC_TUNABLES": _MALLOC} | dict(os.environ),
            )
        )
        return [USE, address, str(cores)]
    return []

"""Starting the process that spares a local run's jobs their imports: see `stages.warm`."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from creditcvar.workflow import stages
from creditcvar.workflow.stages import checked_book

# glibc hands freed memory back at once, and a job then spends a fifth of its time on page faults.
_MALLOC = (
    "glibc.malloc.mmap_threshold=33554432:glibc.malloc.top_pad=33554432:glibc.malloc.hugetlb=1"
)
_STAND_IN = Path(stages.__file__).with_name("stand_in.py")
SAMPLING = ("scipy.stats.qmc", "scipy.cluster.vq")
"""The jobs that sample a book of many names import these slow modules as they go."""
_USUAL = (*(f"{stages.__name__}.{name}" for name in ("inputs", "solves", "measures")), *SAMPLING)
"""Most runs begin with jobs that need these modules."""


class _Server(NamedTuple):
    process: subprocess.Popen[bytes]
    """It is kept here so that its standard input stays open while this process lives."""
    address: str


@cache
def _server() -> _Server | None:
    if sys.platform != "linux":  # elsewhere the system's libraries are not safe to fork
        return None
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        address = str(Path(tempfile.mkdtemp(prefix="creditcvar-"), "jobs"))  # private to the user
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        descriptors = [listener.fileno(), book := os.memfd_create("creditcvar-book")]
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{stages.__name__}.warm", *map(str, descriptors)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=descriptors,
            env={"GLIBC_TUNABLES": _MALLOC} | dict(os.environ),
        )
        checked_book.share(book)
        return _Server(process, address)
    return None


def warm_up(modules: Iterable[str] = _USUAL) -> None:
    """Start the fork server if need be, and have it load these modules and no others."""
    if (server := _server()) and server.process.stdin:
        with suppress(OSError):  # jobs do without a server that has died
            server.process.stdin.write(f"{' '.join(modules)}\n".encode())


def stand_in(cores: int) -> list[str]:
    """Return the words that go before a job's command to have it forked; none if it cannot be."""
    server = _server()
    return (
        [sys.executable, "-P", "-S", str(_STAND_IN), server.address, str(cores)] if server else []
    )

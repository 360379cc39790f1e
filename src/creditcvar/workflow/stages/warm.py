"""A process that loads each library and kernel once for a local run, and forks itself for each job.

Imports take longer than most jobs do. The process that Snakemake starts hands over its streams and
waits, so it still stands for the job: if either it or the fork is killed, so is the other.

Every job imports this module, so it imports next to nothing itself.
"""

import os
import signal
import socket
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from creditcvar.workflow.stages.seats import Seats

SERVE, USE = "--serve", "--warm"
_STREAMS = [0, 1, 2]


def delegate(address: str, words: list[str]) -> None:
    """Exit with the job's status. Returns only if nothing is serving, for the caller to do it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(address)
        socket.send_fds(connection, [b"."], _STREAMS)
    except OSError:
        return
    reply = b""
    with suppress(OSError):
        request = os.fsencode("\0".join(words))
        connection.sendall(len(request).to_bytes(8) + request)
        reply = connection.recv(1)
    os._exit(reply[0] if reply else 128 + signal.SIGKILL)


def serve(descriptor: int) -> NoReturn:
    """Serve on a listening socket until standard input closes, as it does when the run ends."""
    import select

    from creditcvar.workflow.stages.seats import Seats

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it still has its socket to remove
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # forks report through their connections
    listener, seats = socket.socket(fileno=descriptor), Seats()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection, suppress(OSError, ValueError):
            _fork_for(connection, listener, seats)
    with suppress(OSError):
        os.unlink(address := listener.getsockname())  # noqa: PTH108 (pathlib is a slow import)
        os.rmdir(address.rpartition("/")[0])  # noqa: PTH106
    os._exit(0)


def _fork_for(connection: socket.socket, listener: socket.socket, seats: "Seats") -> None:
    import json
    import threading
    from pathlib import Path

    from creditcvar.workflow.stages.runner import load_stage, run

    streams = socket.recv_fds(connection, 1, len(_STREAMS))[1]
    try:
        with connection.makefile("rb") as request:
            cores, *words = os.fsdecode(request.read(int.from_bytes(request.read(8)))).split("\0")
        with suppress(Exception):  # the fork meets the same fault, and reports it
            load_stage(json.loads(Path(words[0]).read_bytes()), with_imports=True)
        if os.fork():
            return
        try:
            listener.close()
            seats.take()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for theirs, ours in zip(streams, _STREAMS, strict=True):
                os.dup2(theirs, ours)
            threading.Thread(target=_end_with, args=[connection], daemon=True).start()
            status = run(*words, free_cores=lambda: seats.free_cores(int(cores)))
            seats.leave()
            connection.send(bytes([status]))
        finally:
            os._exit(0)
    finally:
        for stream in streams:
            os.close(stream)


def _end_with(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)

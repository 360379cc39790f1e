"""A process that loads each library and kernel once for a local run, and forks itself for each job.

Imports take longer than most jobs do. So it starts on them while Snakemake is still planning, and
goes on whenever no job is waiting. Each job reaches it through `stand_in.py`.
"""

import json
import os
import select
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from creditcvar.core.threads import one_thread
from creditcvar.workflow.stages import checked_book
from creditcvar.workflow.stages.runner import import_quickly, modules_of, run
from creditcvar.workflow.stages.seats import Seats

_INPUT, _STREAMS = 0, [0, 1, 2]


def serve(descriptor: int) -> NoReturn:
    """Serve on a listening socket until standard input closes, as it does when the run ends.

    Each line of that input lists the modules that jobs are now expected to need, in their order.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it still has its socket to remove
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # forks report through their connections
    listener, seats = socket.socket(fileno=descriptor), Seats()
    expected: list[str] = []
    while True:
        ready = select.select([descriptor, _INPUT], [], [], 0 if expected else None)[0]
        if _INPUT in ready:
            if not (lines := os.read(_INPUT, 1 << 16).splitlines()):
                break
            expected = [name for one in lines[-1].decode().split() for name in modules_of(one)]
        elif ready:
            with listener.accept()[0] as connection, suppress(OSError, ValueError):
                _fork_for(connection, listener, seats)
        else:
            with suppress(Exception):  # a job meets the same fault, and reports it
                import_quickly(expected.pop(0))
    with suppress(OSError):
        address = Path(listener.getsockname())
        address.unlink()
        address.parent.rmdir()
    os._exit(0)


def _fork_for(connection: socket.socket, listener: socket.socket, seats: Seats) -> None:
    streams = socket.recv_fds(connection, 1, len(_STREAMS))[1]
    try:
        with connection.makefile("rb") as file:
            request = os.fsdecode(file.read(int.from_bytes(file.read(8))))
        folder, cores, *words = request.split("\0")
        os.chdir(folder)
        with suppress(Exception):  # the fork meets the same fault, and reports it
            import_quickly(*modules_of(json.loads(Path(words[0]).read_bytes())["module"]))
            if "scipy.linalg" in sys.modules:
                with one_thread():  # which searches the loaded libraries once for all forks
                    pass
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


if __name__ == "__main__":
    checked_book.share(int(sys.argv[2]))
    serve(int(sys.argv[1]))

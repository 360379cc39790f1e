"""The process that Snakemake starts for a job of a local run, when `warm` does the work.

It hands its streams to the fork server and waits, so it still stands for the job: if either it or
the fork is killed, so is the other. Its arguments are the server's address, the run's cores, and
the command that does the job alone, which it becomes if nothing is serving.

It runs as a script, without `site` or the package, since their imports take longer than many jobs.
"""

import _socket
import os
import sys

_KILLED, _INTERRUPTED = 137, 130
_JOB_WORDS = 4
"""The command ends in this many arguments of `runner.run`."""


def main(address: str, cores: str, *command: str) -> int:
    """Have the job done, and return its exit status."""
    connection = _socket.socket(_socket.AF_UNIX)
    streams = b"".join(stream.to_bytes(4, sys.byteorder) for stream in range(3))
    try:
        connection.connect(address)
        connection.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    except OSError:
        os.execv(command[0], command)
    try:
        request = os.fsencode("\0".join([os.getcwd(), cores, *command[-_JOB_WORDS:]]))  # noqa: PTH109
        connection.sendall(len(request).to_bytes(8) + request)
        return connection.recv(1)[0]
    except (OSError, IndexError):
        return _KILLED


if __name__ == "__main__":
    try:
        os._exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        os._exit(_INTERRUPTED)

"""Threads: none for linear algebra, and one for each free core for independent pieces of work.

Work is cut into the same pieces, and added up in the same order, however many threads there are.
So no result depends on them.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from creditcvar.core.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

VARIABLE = "CREDITCVAR_THREADS"
_MOST_THREADS = 8
"""Each thread holds a block of scenarios, and more of them would only wait for the interpreter."""
_worker = threading.local()


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_free_cores: Callable[[], int] = _usable_cores


def share_cores(free_cores: Callable[[], int]) -> None:
    """Have this process ask `free_cores` how many it may use, and not take all the machine's."""
    global _free_cores
    _free_cores = free_cores


def thread_count() -> int:
    """The threads to use now. Work that is itself on one of them gets no more."""
    if getattr(_worker, "is_busy", False):
        return 1
    if not (most := os.environ.get(VARIABLE, "").strip() or str(_MOST_THREADS)).isdecimal():
        raise InputError(f"{VARIABLE} is {most!r}. Set it to a number of threads, or unset it.")
    return max(min(_free_cores(), int(most)), 1)


def in_order(work: Callable[[T], R], items: Iterable[T], threads: int | None = None) -> Iterator[R]:
    """Map `work` over the items on so many threads, or on the cores that are free at each item.

    No more than a few results wait in memory.
    """
    pending: deque[Future[R]] = deque()
    with ThreadPoolExecutor(threads or _MOST_THREADS, initializer=_mark_as_worker) as pool:
        for item in items:
            count = threads or thread_count()
            while len(pending) >= count:
                yield pending.popleft().result()
            if count > 1:
                pending.append(pool.submit(work, item))
            else:
                yield work(item)
        while pending:
            yield pending.popleft().result()


def _mark_as_worker() -> None:
    _worker.is_busy = True


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread: the matrices are small, and results must not depend on threads."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield

"""How many threads to compute on, and work shared among them."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ._arrays import whole

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def threads(count: int) -> AbstractContextManager[None]:
    """Compute on `count` cores within a ``with`` block.

    The default is every core that the process may use, or fewer if ``OMP_NUM_THREADS``, ``NUMBA_NUM_THREADS``
    or ``numba.set_num_threads`` says so. Results do not depend on it, beyond rounding.
    """
    return _limited(whole(count, "the number of threads"))


@contextmanager
def _limited(count: int) -> Iterator[None]:
    token = _limit.set(count)
    try:
        if count == 1:
            with serial_blas():
                yield
        else:
            yield
    finally:
        _limit.reset(token)


def thread_count() -> int:
    if (limit := _limit.get()) is not None:
        return limit
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    settings = [os.environ.get(name, "").split(",")[0] for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")]
    counts += [int(setting) for setting in settings if setting.isdigit() and int(setting)]
    # Asking Numba before it has started its pool would start it.
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        counts.append(sys.modules["numba"].get_num_threads())
    return min(counts)


def in_parallel(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Map on up to `thread_count` threads, each of which computes on one core."""
    work = list(items)
    if (count := min(thread_count(), len(work))) < 2:
        return [function(item) for item in work]
    with _limited(1), ThreadPoolExecutor(count) as pool:
        futures = [pool.submit(copy_context().run, function, item) for item in work]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


class _SerialBlas:
    """The BLAS has one setting for the whole process, so the first thread in limits it and the last out restores it."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0
        self._limiter: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limiter = _controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limiter.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


serial_blas = _SerialBlas()

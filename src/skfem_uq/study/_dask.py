"""A Dask client as a pool. This module loads Dask, so it is imported when one is first used."""

from contextlib import suppress
from itertools import count
from time import monotonic
from typing import Any

from distributed import WorkerPlugin

from ._job import Job, Span
from ._pools import PAYLOADS, Pool, forget, work


class _Delivery(WorkerPlugin):
    """The scheduler hands a plugin once to each worker, also to those that join later or replace a dead one."""

    def __init__(self, token: str, payload: bytes) -> None:
        self.token, self.payload = token, payload

    def setup(self, worker: Any) -> None:
        PAYLOADS[self.token] = self.payload

    def teardown(self, worker: Any) -> None:
        forget(self.token)


class DaskPool(Pool):
    def __init__(self, job: Job, client: Any) -> None:
        super().__init__(job)
        self._client, self._name, self._tasks = client, f"skfem-uq-{self.token[:16]}", count()
        self._workers, self._asked = 1, -float("inf")
        # A worker that dies while it is handed the job makes this fail, but the scheduler has it by then.
        with suppress(OSError):
            client.register_plugin(_Delivery(self.token, self.payload), name=self._name)

    @property
    def workers(self) -> int:
        """Clusters grow and shrink, and may begin empty."""
        if monotonic() - self._asked > 2:
            self._workers, self._asked = max(1, sum(self._client.nthreads().values())), monotonic()
        return self._workers

    def submit(self, span: Span, with_job: bool = False) -> Any:
        source, key = self.payload if with_job else None, f"samples-{self.token[:16]}{next(self._tasks):016x}"
        return self._client.submit(work, self.token, source, tuple(span), key=key)

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone, which must not hide why the run ended
            self._client.unregister_worker_plugin(self._name)

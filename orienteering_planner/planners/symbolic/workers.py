"""Where solves run: on this machine's threads, or on a Dask cluster."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from orienteering_planner.model.errors import InputError, NoPlanError, PlannerError
from orienteering_planner.model.mission import Mission
from orienteering_planner.planners.symbolic.enclosure import Check
from orienteering_planner.planners.symbolic.memory import solves_that_fit
from orienteering_planner.planners.symbolic.regions import blocked_cells
from orienteering_planner.planners.symbolic.solves import Answer, Solver, Task

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.02


class Worker(Protocol):
    """Both methods wait for their result, and many threads may call them at once."""

    def digest(self) -> str: ...

    def answer(self, task: Task, check: Check) -> Answer: ...


class ClusterWorker:
    def __init__(self, client: Any, mission: Mission, check: Check) -> None:
        self._client, self._check = client, check
        self._job = os.urandom(16).hex(), mission
        self.capacity = sum(client.nthreads().values())
        if not self.capacity:
            raise InputError("cluster: has no workers; start some with 'dask worker ADDRESS'")

    def digest(self) -> str:
        return str(self._run(None, self._check))

    def answer(self, task: Task, check: Check) -> Answer:
        return dict(self._run(task, check))

    def _run(self, task: Task | None, check: Check) -> Any:
        future = self._client.submit(_work, *self._job, task, pure=False)
        try:
            finished = threading.Event()
            future.add_done_callback(lambda _: finished.set())
            while not finished.wait(_POLL_SECONDS):
                check()
            return future.result()
        except PlannerError:
            raise
        except Exception as error:
            raise NoPlanError(
                f"cluster: a solve failed ({type(error).__name__}: {error!s:.200}); "
                "check that every worker has this release of the package, and enough memory"
            ) from error
        finally:
            future.release()


@contextmanager
def cluster_worker(cluster: Any, mission: Mission, check: Check) -> Iterator[ClusterWorker]:
    """``cluster`` is a scheduler's address, or a Client, which is left open."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("cluster: needs Dask; pip install 'orienteering_planner[dask]'") from None
    if isinstance(cluster, Client):
        yield ClusterWorker(cluster, mission, check)
        return
    if not isinstance(cluster, str):
        raise InputError("cluster: should be a Dask scheduler's address, or a Client")
    try:
        get_address_host_port(cluster)  # a Client that fails on its address hangs at exit
        client = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(
            f"cluster: no Dask scheduler answers at {cluster!r:.100}; give it as tcp://HOST:PORT"
        ) from None
    try:
        yield ClusterWorker(client, mission, check)
    finally:
        with suppress(OSError):
            client.close()


# In a Dask worker: the abstraction of the latest job. Building it beats sending it.
_solvers: dict[str, Solver] = {}
_building = threading.Lock()


def _work(job: str, mission: Mission, task: Task | None) -> Answer | str:
    def carry_on() -> None:
        """Dask cannot stop a task that has begun."""

    with _building:
        if job not in _solvers:
            _solvers.clear()
            solves_that_fit(mission, 1, with_results=False)
            _solvers[job] = Solver(mission, blocked_cells(mission, carry_on), carry_on)
        solver = _solvers[job]
    return solver.digest() if task is None else solver.answer(task, carry_on)

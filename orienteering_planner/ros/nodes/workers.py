"""Threads for slow requests, so that a node's own thread is always free to answer."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from rclpy.node import Node
from rclpy.task import Future

from orienteering_planner.ros.errors import BusyError

Result = TypeVar("Result")


class Workers:
    """Takes ``threads`` jobs at once and lets ``waiting`` more queue. One more is a BusyError."""

    def __init__(self, node: Node, threads: int, waiting: int = 0) -> None:
        self._node, self._most = node, threads + waiting
        self._pool = ThreadPoolExecutor(threads)
        self._taken = 0

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Await it on the node's thread."""
        if self._taken >= self._most:
            raise BusyError(f"busy with {self._taken} requests; ask again when one has ended")
        executor = self._node.executor
        finished = Future(executor=executor)

        def resume(_: object) -> None:
            finished.set_result(None)
            executor.wake()

        self._taken += 1
        try:
            work = self._pool.submit(function, *arguments)
            work.add_done_callback(resume)
            await finished
        finally:
            self._taken -= 1
        return work.result()

"""Keeps the policies of the latest courses, and answers the best move from any place."""

import secrets
from collections import OrderedDict

import numpy as np
from rclpy.callback_groups import ReentrantCallbackGroup

from orienteering_planner.formats.files import keeping_warnings
from orienteering_planner.formats.geographic import project
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_TARGETS
from orienteering_planner.model.mission import Origin
from orienteering_planner.model.policy import Move, Policy
from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.planning import route_to_message
from orienteering_planner.ros.errors import NoPolicyError
from orienteering_planner.ros.node_base import BaseNode
from orienteering_planner.ros.nodes.workers import Workers
from orienteering_planner.ros.status import with_notes
from orienteering_planner.srv import NextMove

_MAX_WAITING = 15


class PolicyService:
    """It has a thread of its own, so that no solve holds it up."""

    def __init__(self, node: BaseNode, most_policies: int) -> None:
        self._node, self._most = node, most_policies
        # The least recently used comes first.
        self._kept: OrderedDict[str, tuple[Policy, Origin | None]] = OrderedDict()
        self._last_planned = ""
        self._workers = Workers(node, 1, _MAX_WAITING)
        node.create_service(
            NextMove, names.NEXT_MOVE_SERVICE, self._serve, callback_group=ReentrantCallbackGroup()
        )

    def close(self) -> None:
        self._workers.close()

    def keep(self, policy: Policy, origin: Origin | None) -> str:
        """The name is random, so that one from before a restart finds no other course."""
        name = self._last_planned = f"course-{secrets.token_hex(6)}"
        self._kept[name] = policy, origin
        if len(self._kept) > self._most:
            self._kept.popitem(last=False)
        return name

    async def _serve(self, request: NextMove.Request, _: NextMove.Response) -> NextMove.Response:
        try:
            return await self._workers.run(_answer, request, *self._find(request.policy))
        except Exception as error:  # no request may take the node down
            return NextMove.Response(status=self._node.refusal(error))

    def _find(self, name: str) -> tuple[Policy, Origin | None]:
        if not (name := name or self._last_planned):
            raise NoPolicyError("no course has been planned; plan one first")
        if name not in self._kept:
            raise NoPolicyError(
                f"policy: {name!r:.60} is not among the {self._most} that are kept; "
                "plan the course again, or raise the parameter max_policies"
            )
        self._kept.move_to_end(name)
        return self._kept[name]


def _answer(request: NextMove.Request, policy: Policy, origin: Origin | None) -> NextMove.Response:
    if len(request.visited) > MAX_TARGETS:
        raise InputError(f"visited: should have at most {MAX_TARGETS:,} items; list each once")
    position, notes = [request.position.x, request.position.y], list[str]()
    if request.in_degrees:
        if origin is None:
            raise InputError("in_degrees: the course has no origin; give the position in metres")
        lon, lat = np.array(position)[:, None]
        with keeping_warnings(notes):
            position = project(origin, lat, lon, lambda _: "position")[0].tolist()
    move = policy.move(position, request.visited, next(iter(request.time_left), None))
    if isinstance(move, Move):
        response = NextMove.Response(
            outcome=NextMove.Response.MOVE,
            heading=float(move.heading),
            checkpoint=move.checkpoint or "",
            cost_to_go=float(move.cost_to_go),
            reward=float(move.reward),
            route=route_to_message(move.route, origin),
        )
    else:
        response = NextMove.Response(outcome=getattr(NextMove.Response, move.name))
        notes.insert(0, move.value)
    response.status = with_notes(response.status, notes)
    return response

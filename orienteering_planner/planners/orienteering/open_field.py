"""The search for a mission without obstacles, on all its threads."""

from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.options import Limit, Options
from orienteering_planner.planners.orienteering.posed_search import PosedSearch
from orienteering_planner.planners.orienteering.samples import even_samples
from orienteering_planner.planners.orienteering.tours import Tour, table_tours, team_rank
from orienteering_planner.routing.graph import Graph
from orienteering_planner.routing.grasp import grasp
from orienteering_planner.routing.search import Search
from orienteering_planner.routing.threads import Worker, run_workers

LEG_CACHE_BYTES = 1_000_000_000
# So few targets are searched through in milliseconds, which even the tightest limit can spare.
_TINY_MISSION, _TINY_STEPS_PER_TARGET = 10, 400


def search_open_field(
    instance: Instance, graph: Graph, idle: list[Tour], options: Options, limit: Limit
) -> list[Tour]:
    size, costs = len(graph.useful), graph.problem.costs
    samples = even_samples(instance, options.headings) if instance.has_poses else None
    if size == 0:
        return idle if samples else table_tours(instance, costs, [tour.targets for tour in idle])

    def work(worker: Worker) -> list[Tour]:
        search = Search(graph, worker.clock, worker.random, worker.report)
        if samples is None:
            return table_tours(instance, costs, grasp(search, 1.0, options.patience)[0].routes)
        posed = PosedSearch(instance, idle, search, LEG_CACHE_BYTES // options.threads)
        return posed.run(samples, options.refine, options.patience)

    least_steps = _TINY_STEPS_PER_TARGET * size if size <= _TINY_MISSION else 0
    teams = run_workers(
        work, options.threads, options.seed, limit.stop, limit.started, least_steps, limit.progress
    )
    return max(teams, key=lambda tours: team_rank(instance, tours))

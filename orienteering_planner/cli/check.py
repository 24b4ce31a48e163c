"""orienteer check: verify a plan file against a mission."""

from pathlib import Path

from orienteering_planner.cli.options import MissionFlags
from orienteering_planner.cli.steps import read_mission
from orienteering_planner.cli.terminal import note
from orienteering_planner.formats.plan_json import load_plan
from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.errors import InvalidPlanError, PlannerError
from orienteering_planner.verification.verifier import verify


def run(file: Path, overrides: MissionFlags, plan_file: Path) -> None:
    mission, _ = read_mission(file, overrides)
    kind, plan = kind_of(mission), load_plan(plan_file)
    try:
        if kind.needs_controller:
            from orienteering_planner.cli.symbolic import verify_with_controller

            verify_with_controller(mission, plan, plan_file)
        else:
            verify(mission, plan)
    except InvalidPlanError as error:
        if len(error.problems) > 1:
            print(*error.problems, sep="\n", flush=True)
        raise PlannerError(f"{plan_file} is not valid for {file}: {error}") from None
    if plan.mission is not None and plan.mission.world != mission.world:
        note(
            f"warning: {plan_file} was made for other obstacles or another fence, and its exports "
            "keep to those; plan again before you export it"
        )
    plan = kind.timed(plan)
    for caution in kind.cautions(plan):
        note(f"warning: {caution}")
    print(f"{plan_file} is valid for {file}, with {kind.spell_result(plan)}.", flush=True)

"""Plans that beat a best-known value, kept in records.json as the ids that each vehicle visits.

The instances' own coordinates stay out of it, since several state no licence.
"""

import json
from pathlib import Path

from benchmarks.orders import verified_plan
from orienteering_planner import Mission, Plan
from orienteering_planner.model.writing import write_atomically

RECORDS = Path(__file__).with_name("records.json")


def read_records() -> dict[str, dict]:
    """By the instance's path in the data folder."""
    return json.loads(RECORDS.read_text()) if RECORDS.exists() else {}


def keep_if_record(file: str, found: Plan, best_known: float) -> None:
    records = read_records()
    if found.reward > max(best_known, records.get(file, {}).get("reward", 0)):
        routes = [" ".join(visit.target for visit in route.visits) for route in found.routes]
        records[file] = {"best_known": best_known, "reward": found.reward, "routes": routes}
        write_atomically(RECORDS, f"{json.dumps(records, indent=1, sort_keys=True)}\n".encode())
        print(f"{file}: {found.reward:g} beats {best_known:g}; saved in {RECORDS.name}")


def plan_of_record(mission: Mission, record: dict) -> Plan:
    row_of = {target.id: row for row, target in enumerate(mission.targets)}
    return verified_plan(mission, [[row_of[id_] for id_ in r.split()] for r in record["routes"]])

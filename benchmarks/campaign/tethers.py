"""Tether missions whose ship has a slow spell or stops. Half of the ships also wait for nobody."""

import math

import numpy as np

from benchmarks.campaign.common import RATE_HZ, RELATIVE_DRIFT_M, SEARCH, Outcome, spans, weather
from orienteering_planner import Mission, Target, Tether, plan
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.safety.modes.tether import TetherMode
from orienteering_planner.flight.safety.snapshot import Goal
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.battery import Pack
from orienteering_planner.flight.sim.faults import Faults
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft, SimulationLoop
from orienteering_planner.flight.sim.sensors import GPS, Drift, OdometrySensor
from orienteering_planner.flight.trajectory.tether_timing import limits_of, time_tether

_OVER_THE_SHIP_M = 6.0
_LANDING_S = 5.0


def fly_tether(seed: int, with_faults: bool) -> Outcome:
    random, outcome = np.random.default_rng(seed), Outcome()
    tether = Tether(
        start=(0, 0),
        end=(40, 0),
        length=random.uniform(15, 21),
        margin=3,
        base_speed=random.uniform(1.5, 2.5),
        base_acceleration=1,
        vehicle_speed=5,
        altitude=5,
    )
    targets = [Target(position=random.uniform((0, -22), (50, 22))) for _ in range(3)]
    mission = Mission(kind="tether", tether=tether, targets=targets)
    result = plan(mission, stop=SEARCH["stop"], threads=1, seed=seed)
    course, _ = trajectories = time_tether(result, tether)
    ship, limits = limits_of(tether)
    faults, slow_from, slow_for, slow_scale, top_scale = Faults(), math.inf, 0.0, 1.0, 1.0
    if with_faults:
        faults = Faults(
            dropouts=spans(random, int(random.integers(0, 3)), course.duration, 2.5),
            fast_drain=(random.uniform(0, 5), random.choice([1.0, random.uniform(2, 3.5)])),
        )
        slow_from, slow_for = random.uniform(0, course.duration / 2), random.uniform(3, 15)
        slow_scale = random.choice([0.0, 0.5])
        top_scale = random.choice([1.0, random.uniform(1.05, 1.3)])
    hexarotor = Hexarotor(tether.vehicle_ends[0], lagging=True, **weather(random))
    aircraft = Aircraft(hexarotor, limits, faults, GPS, pack=Pack(2 * course.duration + 30))
    mode = TetherMode(mission, trajectories, aircraft, 0.0)
    supervisor, loop = Supervisor(mode), SimulationLoop(RATE_HZ)
    sensor, drift = OdometrySensor(GPS, seed), Drift(GPS, seed)
    clock, scale, wake, back_at = 0.0, 1.0, [], math.inf

    # A hold does not end it: a vehicle that keeps station must still come back in time.
    while not supervisor.is_over and aircraft.plant.charge > 0 and loop.now < back_at + _LANDING_S:
        now, state = len(wake) / RATE_HZ, course.at(clock)
        reported = Odometry(now, state.position + drift.at(now), state.velocity * scale)
        if (sample := sensor.sample(reported)) is not None:
            mode.base.hear(sensor.with_noise(sample))
        loop.step([(aircraft, supervisor)])
        wake.append(state.position)
        wanted = slow_scale if 0 <= now - slow_from < slow_for else top_scale
        if top_scale == 1:
            wanted = min(wanted, max(1.2 + mode.seconds_flown - clock, 0.0))
        most = ship.acceleration / ship.speed / RATE_HZ
        scale += min(max(wanted - scale, -most), most)
        clock += scale / RATE_HZ
        if supervisor.phase is Phase.HOLDING and not outcome.holds:
            outcome.holds.append(supervisor.reason)
        away = math.dist(aircraft.plant.truth.position[:2], state.position[:2])
        is_back = supervisor.goal is not Goal.MISSION and away < _OVER_THE_SHIP_M
        back_at = min(back_at, now) if is_back else math.inf

    trace = aircraft.trace
    length = tether.length + RELATIVE_DRIFT_M
    outcome.spare_tether = length - np.linalg.norm(trace.positions - wake, axis=1).max()
    if outcome.spare_tether < 0:
        outcome.failures.append(("tether breaches", f"by {-outcome.spare_tether:.2f} m"))
    outcome.least_charge = np.interp(min(back_at, loop.now), trace.times, trace.charges)
    if outcome.least_charge <= 0:
        outcome.failures.append(("stranded", f"{supervisor.phase.name} ({supervisor.reason})"))
    outcome.faults.update(
        {
            "odometry dropouts": len(faults.dropouts),
            "fast drains": int(faults.fast_drain[1] > 1),
            "late ships": int(with_faults),
            "hurried ships": int(top_scale > 1),
        }
    )
    outcome.counts.update(
        went_back=int(supervisor.goal is not Goal.MISSION),
        planned=result.reward,
        collected=len(supervisor.collected),
    )
    return outcome

import math

import numpy as np
import pytest

from orienteering_planner import InputError, Vehicle, load, plan
from orienteering_planner.flight.control.feedback import Command, FeedbackFollower, Hold
from orienteering_planner.flight.control.odometry import Odometry, yaw_to_quaternion
from orienteering_planner.flight.control.velocity_tour import Velocity, VelocityTour
from orienteering_planner.flight.safety.modes.velocity import VelocityMode
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.flight.sim.feedback_simulation import (
    check_hexarotor_can_fly,
    fly_controller,
)
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.loop import Aircraft, Faults, SimulationLoop
from orienteering_planner.flight.sim.simulation import simulate
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.limits import Limits


@pytest.fixture(scope="module")
def patrol(repository):
    return plan(load(repository / "examples" / "patrol.yaml"))


def at(time, x=10.0, y=10.0, z=5.0, yaw=0.0, velocity=(0, 0, 0)):
    return Odometry(time, np.array([x, y, z]), np.array(velocity, float), yaw_to_quaternion(yaw))


def test_a_vehicle_that_obeys_the_velocities_finishes_in_a_wind(patrol):
    """Ticks are uneven and the clock is Unix time, as under ROS."""
    follower, random = FeedbackFollower(patrol.controller), np.random.default_rng(0)
    now, position, yaw, velocity = 1.8e9, np.array([10.0, 10.0, 4.0]), 0.0, np.zeros(3)
    for _ in range(5000):
        answer = follower.update(at(now, *position, yaw, velocity), now)
        if isinstance(answer, Hold):
            break
        step, velocity = random.uniform(0.01, 0.03), answer.velocity + np.array([0.2, -0.1, 0])
        now, position, yaw = now + step, position + velocity * step, yaw + answer.yaw_rate * step
    assert answer == Hold("the tour is finished", finished=True)
    assert tuple(follower.visited) == patrol.controller.tours[0] and follower.target is None
    assert np.abs(position - [10, 10, 5]).max() <= 3 and abs(position[2] - 5) < 0.01
    assert abs(yaw - follower.heading) < 0.05
    assert 0.6 < follower.strain < 1
    assert follower.update(None, now + 9) == answer


def test_the_input_is_held_for_a_period_along_its_arc(patrol):
    follower, (speed, turn) = (
        FeedbackFollower(patrol.controller),
        patrol.controller.control((10, 10, 2)).inputs,
    )
    follower.update(at(0, yaw=2), 0)
    command, heading = follower.update(at(0.9, x=11, y=13), 0.9), 2 + 0.9 * turn
    arc = np.array([math.sin(heading) - math.sin(2), math.cos(2) - math.cos(heading)])
    assert np.allclose(command.setpoint.position[:2], 10 + speed / turn * arc)
    assert np.allclose(command.velocity, [speed * math.cos(heading), speed * math.sin(heading), 0])


@pytest.mark.parametrize(
    ("odometry", "reason"),
    [
        (None, "no odometry"),
        (at(0.4), "from the present"),
        (at(1, x=math.nan), "not finite"),
        (at(1, z=0), "altitude of 5 m"),
        (at(1, x=30, y=22), "outside the controller's domain"),
        (at(1, x=-3), "outside the controller's grid"),
    ],
)
def test_it_holds_and_says_why_until_the_cause_has_gone(patrol, odometry, reason):
    follower = FeedbackFollower(patrol.controller)
    assert isinstance(follower.update(at(0), 0), Command)
    hold = follower.update(odometry, 1)
    assert isinstance(hold, Hold) and reason in hold.reason and not hold.finished
    assert follower.update(at(1.1, yaw=1), 1.1).setpoint.yaw == pytest.approx(1)


@pytest.mark.parametrize("later", [-50, 50])
def test_after_a_jump_of_the_clock_it_samples_anew(patrol, later):
    follower = FeedbackFollower(patrol.controller)
    follower.update(at(100), 100)
    assert follower.update(at(100 + later, x=12), 100 + later).setpoint.position[0] == 12


def test_the_hexarotor_flies_the_tour_in_gusts(patrol):
    (flight,) = fly_controller(patrol.controller, wind=(4, -2, 0), gust=1)
    assert flight.hold is None and 0.05 < flight.strain < 1
    assert flight.times[-1] <= patrol.guaranteed_cost
    for target in patrol.mission.targets:
        assert np.hypot(*(flight.states[:, :2] - target.position[:2]).T).min() <= target.radius
    assert np.hypot(*(abs(flight.states[:, :2] - (30, 22.5)) - (8, 5.5)).clip(0).T).min() > 0.7


@pytest.mark.parametrize(
    ("name", "why"),
    [("parcel", "the truck's inputs"), ("reconnaissance", "top speed 50"), ("maze", "always lags")],
)
def test_what_a_hexarotor_cannot_fly_is_explained(repository, name, why):
    with pytest.raises(InputError, match=why):
        check_hexarotor_can_fly(load(repository / "examples" / f"{name}.yaml").symbolic)


def test_through_an_executor_a_start_from_a_hover_keeps_within_the_disturbance(patrol):
    """At once asked for 3 m/s, the vehicle would be 2 m behind after its first period."""
    limits, tour = Limits(acceleration=5.0), VelocityTour(patrol.controller, 0)
    aircraft, loop = Aircraft(Hexarotor((10, 10, 5)), limits, Faults()), SimulationLoop(25)
    anywhere = CollisionChecker(None, Vehicle(start=(0, 0), budget=0))
    executor = Supervisor(VelocityMode(aircraft, limits, anywhere, 0.0))
    while (now := loop.now) < 12:
        answer = tour.update(None if 5 < now < 8 else aircraft.odometry, now)
        executor.mode.command(now, now, *(Velocity() if isinstance(answer, Hold) else answer))
        loop.step([(aircraft, executor)])
    assert tour.strain > 0 and not tour.warning
    assert np.linalg.norm(aircraft.odometry.velocity) > 2


def test_the_nominal_run_is_not_flown_as_a_route(patrol):
    with pytest.raises(InputError, match="flown by its controller"):
        simulate(patrol.mission, patrol)

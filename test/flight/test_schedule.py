"""Forbidden delays, schedules and lifts, against sampling of the motion itself."""

from itertools import combinations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import Mission, Route, Vehicle, Visit
from orienteering_planner.flight.deconfliction.lifts import Lifts
from orienteering_planner.flight.deconfliction.reservation import Reservation
from orienteering_planner.flight.deconfliction.schedule import Schedule, delayed
from orienteering_planner.flight.deconfliction.separation import meetings
from orienteering_planner.flight.planning.aloft import Aloft

SEPARATION = 3.0


def polyline(vehicle, *middle):
    path = np.array([vehicle.start, *middle, vehicle.end_position], float)
    along = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    times = along / vehicle.speed
    visits = (Visit(str(n), tuple(path[n]), 0.0, times[n]) for n in range(1, len(path) - 1))
    return Route(vehicle.name, along[-1], tuple(visits), path, times)


def random_team(seed, count):
    """Its pads are far enough apart for the whole separation to hold throughout."""
    random = np.random.default_rng(seed)
    vehicles = [Vehicle(start=(0, 8 * n), end=(30, 8 * n), budget=999) for n in range(count)]
    aloft = Aloft(Mission(vehicles=vehicles, separation=SEPARATION), False, False)
    corners = random.uniform((-4, -4, 0), (34, 8 * count, 1), (count, 2, 3))
    routes = (polyline(v, *own) for v, own in zip(aloft.vehicles, corners, strict=True))
    return aloft, [aloft.flight(row, route) for row, route in enumerate(routes)]


def closest(one, other, delay):
    """On the plan's times and as flown, if ``one`` starts later by ``delay``."""
    times = np.arange(min(delay, 0) - 1, max(delay, 0) + 45, 0.02)
    planned = one.route.positions_at(times - delay) - other.route.positions_at(times)
    flown = one.timer().sample(times - delay)[:, :3] - other.timer().sample(times)[:, :3]
    return [np.linalg.norm(offsets, axis=1).min() for offsets in (planned, flown)]


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_delay_is_forbidden_where_two_would_meet_and_only_near_there(seed):
    aloft, (one, other) = random_team(seed, 2)
    ranges = aloft.conflicts.forbidden_delays(one, other)
    delays = np.arange(-45, 45, 0.5)
    distances = np.array([min(closest(one, other, delay)) for delay in delays])
    forbidden = ((ranges[:, :1] < delays) & (delays < ranges[:, 1:])).any(axis=0)
    assert distances[~forbidden].min(initial=np.inf) >= SEPARATION
    for delay in delays[forbidden & (np.abs(delays) < 40)]:
        assert distances[np.abs(delays - delay) < 4].min() < SEPARATION + 2.5


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_a_schedule_is_valid_after_every_flight_that_it_is_offered(seed):
    aloft, flights = random_team(seed, 4)
    schedule = Schedule(aloft.conflicts, set(), lambda: None)
    for flight in flights:
        assert schedule.admit(flight) == (flight.row in schedule.flights)
        assert min(schedule.delays.values()) == 0
        for one, other in combinations(schedule.flights.values(), 2):
            delay = schedule.delays[one.row] - schedule.delays[other.row]
            assert min(closest(one, other, delay)) >= SEPARATION


def test_the_others_wait_for_a_vehicle_whose_start_they_cross():
    vehicles = [Vehicle(start=(x, 0), end=(x + 8, y), budget=99) for x, y in ((-6, 0), (0, 30))]
    aloft = Aloft(Mission(vehicles=vehicles, separation=SEPARATION), False, False)
    crossing, leaving = (aloft.flight(n, polyline(v)) for n, v in enumerate(aloft.vehicles))
    schedule = Schedule(aloft.conflicts, set(), lambda: None)
    assert schedule.admit(crossing) and schedule.admit(leaving)
    assert schedule.delays[0] > 0 == schedule.delays[1]
    route = delayed(crossing.route, schedule.delays[0])
    assert route.times[1] == schedule.delays[0] and (route.path[0] == route.path[1]).all()


def lifted_over(pad, radius):
    vehicle = Vehicle(name="a", start=(0, 0), budget=999)
    route = polyline(vehicle, (100, 0, 0))
    (higher,) = Lifts(route, vehicle, [(pad, radius)], radius).over_pads()
    flown = higher.positions_at(np.arange(0, higher.duration, 0.005))
    assert np.linalg.norm(flown - pad, axis=1).min() >= radius
    assert higher.positions_at(np.array([higher.visits[0].time])).tolist() == [[100, 0, 0]]
    assert np.isclose(higher.duration, higher.length / 4)
    return higher


def test_a_distant_pad_is_cleared_on_a_gentle_slope():
    assert lifted_over((50.0, 0.0, 0.0), 5.0).length < 202


def test_a_neighbouring_pad_is_cleared_by_a_hop():
    path = lifted_over((5.0, 0.0, 0.0), 5.0 - 1e-6).path
    assert not path[[1, -2], :2].any() and path[[1, -2], 2].min() >= 5


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_meetings_are_those_that_sampling_finds(seed):
    aloft, flights = random_team(seed, 4)
    reservations = [Reservation.of(f.timer(), aloft.vehicles[f.row]) for f in flights]
    found = set(meetings(aloft.mission, reservations))
    for one, other in combinations(flights, 2):
        distance = closest(one, other, 0.0)[1]
        if abs(distance - SEPARATION) > 0.3:
            assert ((one.route.vehicle, other.route.vehicle) in found) == (distance < SEPARATION)

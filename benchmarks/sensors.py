"""Whole missions on `gps` sensors, with the executor's default parameters, judged by the truth.

python -m benchmarks.sensors gauge solar.yaml     # an ordinary battery gauge, against an exact one
python -m benchmarks.sensors visits discs.yaml    # with the sensing margin that the report advises
"""

import argparse
import sys
from dataclasses import replace

from orienteering_planner import Mission, Plan, Stop, api, load, plan
from orienteering_planner.flight.sim.report import FlightReport
from orienteering_planner.flight.sim.sensors import GPS, IDEAL, SensorProfile
from orienteering_planner.flight.sim.simulation import simulate

EXACT_GAUGE = replace(IDEAL, name="exact gauge", gauge_period_s=1.0)
GPS_GAUGE = replace(
    EXACT_GAUGE,
    name="gps gauge",
    gauge_step=GPS.gauge_step,
    gauge_jitter=GPS.gauge_jitter,
    gauge_sag=GPS.gauge_sag,
)


def planned(mission: Mission) -> Plan:
    return plan(mission, flyable=True, stop=Stop(seconds=3), threads=1)


def fly(
    mission: Mission, result: Plan, sensors: SensorProfile, seed: int, rate: float
) -> FlightReport:
    return simulate(mission, result, sensors=sensors, seed=seed, planner=api.replan, rate=rate)


def gauge(mission: Mission, seeds: int, rate: float) -> bool:
    result = planned(mission)
    exact = len(fly(mission, result, EXACT_GAUGE, 0, rate).collected)
    reports = [fly(mission, result, GPS_GAUGE, seed, rate) for seed in range(seeds)]
    least = min(len(report.collected) for report in reports)
    flights = [
        pair for report in reports for pair in zip(mission.vehicles, report.flights, strict=True)
    ]
    spare = min(flight.charge - vehicle.reserve for vehicle, flight in flights)
    print(
        f"{exact} targets with an exact gauge, and at least {least} ({least / exact:.1%}) with the "
        f"gps gauge in {seeds} seeds; {sum(f.replans for _, f in flights)} replans; landed with at "
        f"least {spare:+.2%} on the reserve. Target: 95%, and the reserve kept."
    )
    return least >= 0.95 * exact and spare >= 0


def visits(mission: Mission, seeds: int, rate: float) -> bool:
    advice = fly(mission, planned(mission), GPS, 0, rate).margins.sensing_margin.advised
    mission = mission.replace(sensing_margin=advice)
    result = planned(mission)
    reports = [fly(mission, result, GPS, seed, rate) for seed in range(seeds)]
    total = seeds * sum(len(route.visits) for route in result.routes)
    share = 1 - sum(len(report.missed) for report in reports) / total
    flights = [flight for report in reports for flight in report.flights]
    holds, replans = sum(f.hold_count for f in flights), sum(f.replans for f in flights)
    print(
        f"With the advised sensing_margin of {advice:g} m, in {seeds} seeds: {share:.1%} of "
        f"{total} planned visits, {holds} holds, {replans} replans, at most "
        f"{max(f.lateness for f in flights):.1f} s late. Target: 98%, and none of either."
    )
    return share >= 0.98 and not holds and not replans


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("measure", choices=["gauge", "visits"])
    parser.add_argument("missions", nargs="+")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--rate", type=float, default=100.0, help="of the tracker, in Hz")
    options = parser.parse_args()
    measure, passed = {"gauge": gauge, "visits": visits}[options.measure], True
    for file in options.missions:
        print(f"{file}: ", end="", flush=True)
        passed &= measure(load(file), options.seeds, options.rate)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())

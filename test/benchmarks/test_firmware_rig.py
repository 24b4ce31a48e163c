"""The parts of the firmware benchmark that need no firmware."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from benchmarks.firmware import executor, missions
from benchmarks.firmware.__main__ import main
from benchmarks.firmware.isolation import SCRATCH, RigError, isolated, why_unavailable
from benchmarks.firmware.judge import Site
from benchmarks.firmware.relay import Relay
from benchmarks.firmware.simulators import SIMULATORS, Setup, powered_on

needs_namespaces = pytest.mark.skipif(bool(why_unavailable()), reason=why_unavailable())


@pytest.fixture
def no_firmware(monkeypatch):
    for simulator in SIMULATORS.values():
        monkeypatch.delenv(simulator.variable, raising=False)


@pytest.mark.parametrize("seed", range(10))
def test_a_seeded_mission_starts_off_its_origin_and_has_obstacles_in_its_way(seed):
    case = missions.seeded(seed, "arducopter")
    site, mission = Site(case.document), case.mission()
    assert case == missions.seeded(seed, "arducopter")
    (setup,) = case.setups()
    start = site.point({"lat": setup.lat, "lon": setup.lon})
    assert start == pytest.approx(mission.vehicles[0].start, abs=1e-3)
    assert 10 < np.linalg.norm(start) <= 50
    assert 2 <= np.linalg.norm(setup.wind) <= 5
    assert sum(target.dwell > 0 for target in mission.targets) == 2
    stops = [start, *(target.position for target in mission.targets), start]
    straight = np.linspace(stops[:-1], stops[1:], 100).reshape(-1, 3)
    assert site.clearance_m("uav1", straight)[0] < 0


@needs_namespaces
def test_an_isolated_function_has_only_loopback_and_its_own_shared_memory():
    assert [name for _, name in isolated(socket.if_nameindex)] == ["lo"]
    assert isolated(os.stat, SCRATCH).st_dev != SCRATCH.stat().st_dev


@needs_namespaces
def test_an_isolated_functions_error_reaches_the_caller():
    with pytest.raises(RigError, match="CalledProcessError"):
        isolated(subprocess.check_call, ["false"])


@needs_namespaces
def test_a_simulator_that_dies_fails_the_benchmark(no_firmware, monkeypatch, tmp_path, capsys):
    program = tmp_path / "arducopter"
    program.write_text("#!/bin/sh\necho no such model\nexit 3\n")
    program.chmod(0o755)
    monkeypatch.setenv("ORIENTEER_ARDUCOPTER", str(program))
    monkeypatch.setattr(executor, "_why_skipped", lambda *_: "")
    monkeypatch.setattr(executor, "isolated", lambda *_: isolated(power_on))
    assert main(["--quick", "--suites", "executor", "--links", "arducopter-mavlink"]) == 1
    assert "arducopter ended with 3\nno such model" in capsys.readouterr().out


def power_on():
    with powered_on(Setup("arducopter", 0.0, 0.0)):
        pass


def test_no_simulator_starts_outside_the_namespaces(no_firmware):
    with pytest.raises(RigError, match="isolated"):
        power_on()


@pytest.mark.parametrize(
    ("program", "arguments", "cause"),
    [
        ("", [], "no firmware to fly"),
        ("", ["--firmware", "px4"], "ORIENTEER_PX4 is not set"),
        ("absent", [], "absent is not one"),
        (sys.executable, ["--processes", "0"], "1 or more"),
    ],
)
def test_nothing_to_fly_is_bad_input(no_firmware, monkeypatch, capsys, program, arguments, cause):
    monkeypatch.setenv("ORIENTEER_PX4", program)
    with pytest.raises(SystemExit) as ending:
        main(arguments)
    assert ending.value.code == 2
    assert cause in capsys.readouterr().err


def test_a_relay_passes_both_ways_and_drops_what_comes_while_it_is_cut():
    with ExitStack() as stack:
        near, far = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
        for end in (near, far):
            end.bind(("127.0.0.1", 0))
            end.settimeout(60)
        relay = Relay(0, far.getsockname()[1])
        stack.callback(relay.close)
        near.sendto(b"out", relay.address)
        assert far.recv(99) == b"out"
        far.sendto(b"back", relay.address)
        assert near.recv(99) == b"back"
        relay.is_cut = True
        near.sendto(b"lost", relay.address)
        far.settimeout(0.2)
        with pytest.raises(TimeoutError):
            far.recv(99)
        relay.is_cut = False
        far.settimeout(60)
        far.sendto(b"again", relay.address)
        assert near.recv(99) == b"again"

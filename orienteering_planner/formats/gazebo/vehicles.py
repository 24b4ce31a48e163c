"""The models that move: a hexarotor from its Airframe, and a tether's ship."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from orienteering_planner.flight.control.gravity import GRAVITY
from orienteering_planner.flight.sim.airframe import ROTORS, Airframe
from orienteering_planner.formats.gazebo import topics
from orienteering_planner.formats.gazebo.sdf import (
    COLLIDES_WITH_ALL,
    Release,
    add,
    add_collision,
    add_visual,
    pose,
)
from orienteering_planner.model.trajectory import Array

_BODY = "base_link"
_ODOMETRY_HZ = 50
# Angular accelerations for each unit of error. Rotors have little torque about z.
_ATTITUDE_GAINS, _RATE_GAINS = (140.0, 140.0, 10.0), (19.0, 19.0, 2.0)
_MAX_VERTICAL_M_S2 = 0.6 * GRAVITY
# The joints turn this much slower than the rotors, or a step would be over half a turn.
_SLOWDOWN = 10
_DARK, _GREY, _RED = (0.1, 0.1, 0.1, 1.0), (0.6, 0.6, 0.6, 1.0), (0.9, 0.15, 0.1, 1.0)
_SHIP_M = (6.0, 2.4, 0.4)


@dataclass(frozen=True)
class Pad:
    """Where a model starts, and under which names it is known."""

    namespace: str
    position: Sequence[float]
    yaw: float = 0.0
    frame_id: str = "map"
    mask: int = COLLIDES_WITH_ALL

    def topic(self, name: str) -> str:
        return f"/{self.namespace}/{name}"


def add_hexarotor(world: Element, release: Release, pad: Pad, airframe: Airframe) -> None:
    model = add(world, "model", f"hexarotor_{pad.namespace}", pose=pose(pad.position, pad.yaw))
    _add_body(model, pad, airframe)
    for number in range(ROTORS):
        _add_rotor(model, release, pad, airframe, number)
    _add_controller(model, release, pad, airframe)
    _add_odometry(model, release, pad, topics.ODOMETRY_TOPIC, _BODY)


def _inertial(mass_kg: float, moments: Array) -> dict[str, object]:
    inertia = dict(zip(("ixx", "iyy", "izz"), moments, strict=True), ixy=0, ixz=0, iyz=0)
    return {"mass": mass_kg, "inertia": inertia}


def _rotor_moments(airframe: Airframe) -> Array:
    """Of a thin disc, so that they do not change as it turns."""
    return airframe.rotor_mass_kg * airframe.rotor_radius_m**2 * np.array([0.26, 0.26, 0.5])


def _add_body(model: Element, pad: Pad, airframe: Airframe) -> None:
    squares = (airframe.rotor_positions_m**2).sum(axis=0)
    rotors = ROTORS * _rotor_moments(airframe) + airframe.rotor_mass_kg * (squares.sum() - squares)
    mass_kg = airframe.mass_kg - ROTORS * airframe.rotor_mass_kg
    body = add(model, "link", _BODY, inertial=_inertial(mass_kg, airframe.inertia_kg_m2 - rotors))
    hub = {"cylinder": {"radius": 0.45 * airframe.arm_m, "length": airframe.height_m}}
    add_visual(body, "hub", _DARK, geometry=hub)
    sensor = add(body, "sensor", "touch", "contact")
    contact = add(sensor, "contact", topic=pad.topic(topics.CONTACT_TOPIC))
    # Three boxes make a hexagon through the rotors' tips.
    arms = {"box": {"size": (2 * airframe.arm_m, 0.025, 0.02)}}
    hull = {"box": {"size": (airframe.radius_m, 3**0.5 * airframe.radius_m, airframe.height_m)}}
    for number, (x, y, _) in enumerate(airframe.rotor_positions_m[:3]):
        along = pose((0, 0, 0), math.atan2(y, x))
        add_visual(body, f"arms_{number}", _DARK, pose=along, geometry=arms)
        add_collision(body, f"hull_{number}", pad.mask, pose=along, geometry=hull)
        add(contact, "collision").text = f"hull_{number}"


def _add_rotor(model: Element, release: Release, pad: Pad, airframe: Airframe, number: int) -> None:
    position, name = airframe.rotor_positions_m[number], f"rotor_{number}"
    inertial = _inertial(airframe.rotor_mass_kg, _rotor_moments(airframe))
    add_visual(
        add(model, "link", name, pose=pose(position), inertial=inertial),
        "blades",
        _RED if position[0] > airframe.arm_m / 2 else _GREY,
        pose=pose((0, 0, 0.02)),
        geometry={"box": {"size": (2 * airframe.rotor_radius_m, 0.025, 0.004)}},
    )
    axis = {"xyz": (0, 0, 1), "limit": {"lower": -1e16, "upper": 1e16}}
    add(model, "joint", f"{name}_joint", "revolute", parent=_BODY, child=name, axis=axis)
    release.add_system(
        model,
        "MulticopterMotorModel",
        robotNamespace=pad.namespace,
        commandSubTopic="gazebo/motor_speed",
        jointName=f"{name}_joint",
        linkName=name,
        **{release.rotor_number: number},
        turningDirection="ccw" if airframe.rotor_directions[number] > 0 else "cw",
        motorType="velocity",
        motorConstant=airframe.thrust_constant_n_s2,
        momentConstant=airframe.moment_constant_m,
        maxRotVelocity=airframe.max_rotor_speed_rad_s,
        timeConstantUp=airframe.motor_time_constant_s,
        timeConstantDown=airframe.motor_time_constant_s,
        rotorDragCoefficient=airframe.rotor_drag_kg,
        rollingMomentCoefficient=0,
        rotorVelocitySlowdownSim=_SLOWDOWN,
    )


def _add_controller(model: Element, release: Release, pad: Pad, airframe: Airframe) -> None:
    level = airframe.max_acceleration_m_s2
    controller = release.add_system(
        model,
        "MulticopterVelocityControl",
        robotNamespace=pad.namespace,
        commandSubTopic=topics.COMMAND_TOPIC,
        enableSubTopic="gazebo/enable",
        comLinkName=_BODY,
        velocityGain=np.divide(airframe.mass_kg, airframe.velocity_lag_s),
        attitudeGain=np.multiply(airframe.inertia_kg_m2, _ATTITUDE_GAINS),
        angularRateGain=np.multiply(airframe.inertia_kg_m2, _RATE_GAINS),
        maximumLinearAcceleration=(level, level, _MAX_VERTICAL_M_S2),
    )
    rotors = add(controller, "rotorConfiguration")
    for number, direction in enumerate(airframe.rotor_directions):
        add(
            rotors,
            "rotor",
            jointName=f"rotor_{number}_joint",
            forceConstant=airframe.thrust_constant_n_s2,
            momentConstant=airframe.moment_constant_m,
            direction=int(direction),
        )


def add_first_commands(world: Element, release: Release, pads: Sequence[Pad]) -> None:
    """Ask for a hover during the first second, since the rotors stand still until a command.

    The vehicles would otherwise fall for as long as the bridge and the nodes take to start.
    """
    plugin = release.add_system(world, "TriggeredPublisher")
    trigger = add(plugin, "input", match=0)
    trigger.attrib.update(
        type=f"{release.messages}.Clock", topic=f"/world/{topics.WORLD_NAME}/clock"
    )
    trigger[0].set("field", "sim.sec")
    for pad in pads:
        output = add(plugin, "output")
        output.attrib.update(
            type=f"{release.messages}.Twist", topic=pad.topic(topics.COMMAND_TOPIC)
        )
        output.text = "linear: {x: 0}"


def add_ship(world: Element, release: Release, pad: Pad, depth_m: float) -> None:
    """It slides on the sea, and takes any velocity at once. Its origin is the tether's anchor."""
    model = add(world, "model", "ship", pose=pose(pad.position))
    inertial = {"pose": pose((0, 0, -depth_m)), **_inertial(1000.0, np.full(3, 1000.0))}
    link = add(model, "link", "anchor", inertial=inertial)
    hull = {"pose": pose((0, 0, _SHIP_M[2] / 2 - depth_m)), "geometry": {"box": {"size": _SHIP_M}}}
    add_visual(link, "hull", (0.9, 0.9, 0.85, 1.0), **hull)
    add(link, "collision", "keel", **hull, surface={"friction": {"ode": {"mu": 0, "mu2": 0}}})
    add_visual(
        link,
        "mast",
        _RED,
        pose=pose((0, 0, -depth_m / 2)),
        geometry={"cylinder": {"radius": 0.06, "length": depth_m}},
    )
    release.add_system(model, "VelocityControl", topic=pad.topic(topics.BASE_COMMAND_TOPIC))
    _add_odometry(model, release, pad, topics.BASE_ODOMETRY_TOPIC, "anchor")


def _add_odometry(model: Element, release: Release, pad: Pad, topic: str, link: str) -> None:
    release.add_system(
        model,
        "OdometryPublisher",
        dimensions=3,
        odom_topic=pad.topic(topic),
        odom_frame=pad.frame_id,
        robot_base_frame=f"{pad.namespace}/{link}",
        odom_publish_frequency=_ODOMETRY_HZ,
    )

"""A real node from which the tests talk to ours."""

import time

import yaml
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

# Only a failing test waits this long. A first start has to compile.
PATIENCE_S = 240
# The parameters that an executor has only with this output.
OF_OTHER_OUTPUTS = {
    "mrs": ["service_timeout"],
    "px4": ["frame_id"],
    "mavros": ["mavros"],
    "mavlink": ["connect", "system_id", "frame_id"],
}


class Probe(Node):
    def __init__(self):
        super().__init__("probe", use_global_arguments=False)
        self.watch = lambda: None
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self._clients_by_name = {}

    def destroy_node(self):
        self._spinner.shutdown()
        super().destroy_node()

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert time.monotonic() < deadline, "gave up waiting"
            self.watch()
            self._spinner.spin_once(timeout_sec=0.02)
        return value

    def result(self, future):
        self.until(future.done)
        return future.result()

    def send(self, kind, name, **fields):
        if is_new := name not in self._clients_by_name:
            self._clients_by_name[name] = self.create_client(kind, name)
        client = self._clients_by_name[name]
        self.until(client.service_is_ready)
        # A server that has not yet found the client's end drops its reply.
        found_at = time.monotonic() + 0.3 * is_new
        self.until(lambda: time.monotonic() >= found_at)
        return client.call_async(kind.Request(**fields))

    def call(self, kind, name, **fields):
        return self.result(self.send(kind, name, **fields))

    def listen(self, kind, topic, qos=100):
        """A list that fills with the topic's messages."""
        messages = []
        self.create_subscription(kind, topic, messages.append, qos)
        return messages

    def descriptors(self, node):
        """Of the node's own parameters."""
        listed = self.call(ListParameters, f"{node}/list_parameters").result.names
        own = sorted(set(listed) - {"use_sim_time", "start_type_description_service"})
        return self.call(DescribeParameters, f"{node}/describe_parameters", names=own).descriptors


def configured_defaults(repository, executable):
    config = yaml.safe_load((repository / "config" / "nodes.yaml").read_text())
    defaults = config[f"/**/{executable}"]["ros__parameters"]
    others = set().union(*OF_OTHER_OUTPUTS.values()) if executable == "executor" else ()
    return {name: value for name, value in defaults.items() if name not in others}

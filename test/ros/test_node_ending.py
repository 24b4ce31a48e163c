import signal
import subprocess
import sys

import pytest
from ros_probe import PATIENCE_S

# A lock that is taken through ctypes stands for a kernel: no signal interrupts it.
STUCK = """
import ctypes, sys
from concurrent.futures import ThreadPoolExecutor
from orienteering_planner.ros.node_base import BaseNode, run_node

def compile_for_ever():
    mutex, lock = ctypes.create_string_buffer(128), ctypes.CDLL(None).pthread_mutex_lock
    lock(mutex)
    print(flush=True)
    lock(mutex)

def make_node():
    node = BaseNode("stuck")
    if sys.argv[1] == "start":
        compile_for_ever()
    node.pool = ThreadPoolExecutor(1)
    node.create_timer(0.01, lambda: node.pool.submit(compile_for_ever))
    return node

sys.exit(run_node(make_node))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a mutex that is all zeros at first")
@pytest.mark.parametrize("during", ["start", "request"])
def test_ctrl_c_ends_a_node_that_is_deep_in_compiled_code(ros, during):
    with subprocess.Popen([sys.executable, "-c", STUCK, during], stdout=subprocess.PIPE) as node:
        try:
            assert node.stdout.readline()
            node.send_signal(signal.SIGINT)
            assert node.wait(PATIENCE_S) == 0
        finally:
            node.kill()

"""The ros2 command lines of the manual."""

import re
import shlex


def command_lines(*pages):
    """Each as its words. A line goes on after a backslash, or inside double quotes."""
    one = r'^ros2 (?:service call|action send_goal|topic pub)(?:\\\n|"[^"]*"|[^\n"])*'
    return [
        shlex.split(line.replace("\\\n", ""), comments=True)
        for page in pages
        for line in re.findall(one, page.read_text(), re.MULTILINE)
    ]

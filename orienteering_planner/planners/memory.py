"""How much memory a planner may still take."""

import math
import os
from contextlib import suppress
from pathlib import Path


def available_bytes() -> float:
    """The least of what the machine has free and what this process's limits leave."""
    limits = [math.inf]
    with suppress(OSError, ValueError, AttributeError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError, KeyError):
        limits.append(1024 * _figures("/proc/meminfo")["MemAvailable:"])
    with suppress(OSError, ValueError, KeyError, ImportError):
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(most - 1024 * _figures("/proc/self/status")["VmSize:"])
    with suppress(OSError, ValueError):
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("0::")[2].strip().lstrip("/"))
        for group in (own, *own.parents):
            folder = "/sys/fs/cgroup" / group
            with suppress(OSError, ValueError, KeyError):  # "max" is no limit
                most = int((folder / "memory.max").read_text())
                limits.append(most - _figures(folder / "memory.stat")["anon"])
    with suppress(OSError, ValueError, KeyError):
        figures = _figures("/sys/fs/cgroup/memory/memory.stat")
        limits.append(figures["hierarchical_memory_limit"] - figures["total_rss"])
    return max(min(limits), 0)


def _figures(path: str | Path) -> dict[str, int]:
    rows = (line.split() for line in Path(path).read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}

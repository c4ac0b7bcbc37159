"""How much this process has used the processor, and how long it has waited for one."""

import time
from pathlib import Path

_SCHEDULER = Path("/proc/self/schedstat")


def processor_use() -> dict[str, float]:
    """In real seconds. Only Linux says how often the process woke, and how long it then waited."""
    use = {"cpu_s": time.process_time()}
    try:
        _, waited, turns = map(int, _SCHEDULER.read_text().split())
    except (OSError, ValueError):
        return use
    return use | {"cpu_wait_s": waited / 1e9, "cpu_turns": turns}

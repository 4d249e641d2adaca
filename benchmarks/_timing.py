"""One thread, CPU time, and a table of ratios against their targets."""

import time
from collections.abc import Callable


def seconds(run: Callable[[], object], repeats: int = 3) -> float:
    """The median CPU time of a call."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return sorted(times)[len(times) // 2]


def report(name: str, ratio: float, target: float) -> bool:
    print(f"{name:<58} {ratio:>10,.1f} times   target {target:>6,g}   {'met' if ratio >= target else 'MISSED'}")
    return ratio >= target

"""Timing ours beside a peer in one run, and printing the ratio."""

import time
from collections.abc import Callable


def best_seconds(*contenders: Callable[[], object], repeats: int = 5, clock=time.perf_counter) -> list[float]:
    """Each contender's best time, warm. They take turns, so that a busy moment hits them alike."""
    for contender in contenders:
        contender()
    best = [float("inf")] * len(contenders)
    for _ in range(repeats):
        for k, contender in enumerate(contenders):
            start = clock()
            contender()
            best[k] = min(best[k], clock() - start)
    return best


def report(workload: str, ours: float, peer: str, theirs: float, target: float | None = None) -> None:
    ratio = theirs / ours
    verdict = "" if target is None else f"  target {target:g}x: {'met' if ratio >= target else 'MISSED'}"
    times = f"ours {1e3 * ours:9.1f} ms  {peer:<16} {1e3 * theirs:9.1f} ms"
    print(f"{workload:<22} {times}  {ratio:6.1f}x{verdict}", flush=True)


def require_agreement(workload: str, ours, theirs) -> None:
    """Stop unless two samples have the same mean, within five standard errors."""
    spread = (ours.var(ddof=1) / len(ours) + theirs.var(ddof=1) / len(theirs)) ** 0.5
    if abs(ours.mean() - theirs.mean()) > 5 * spread:
        raise SystemExit(
            f"{workload}: the answers differ: ours {ours.mean():.6g}, the peer's {theirs.mean():.6g}"
        )

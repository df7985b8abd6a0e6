"""The source of the direct method for one long run, with its successive events in the lanes of a pack.

Among many people, one event hardly changes the rates. So guess a pack of choices from earlier rates, add up
the states that they lead to, and choose again from those. Each round puts at least one more guess right,
and the first mostly finds that all were. Only a pack of ordinary actions is kept, and the plain loop takes
any other. The random numbers and the arithmetic are that loop's, so the path is the same, bit for bit.
"""

from __future__ import annotations

import re

from epimarkov._kernels.direct_source import WAITS, WIDTH, DirectSource, choosing, module
from epimarkov._kernels.emit import indented

EVENTS = 16
_ALL = 2**EVENTS - 1
_IMPORTS = "from epimarkov._kernels.sequences import delayed, draw_pairs, lane_of, running_sum, scratch\n"


def speculative(source: DirectSource) -> str:
    """Code that makes the lane act up to `burst` times, and returns whether it got that far."""
    lottery = source.lottery
    assert lottery is not None
    changes = [source.changes(copy, WIDTH) for copy in range(len(source.system.transitions))]
    read = " ".join([*lottery.lines, lottery.total, *lottery.usual, *(value for value, _ in source.watches)])
    states = sorted({name for change in changes for name in change} & set(re.findall(r"\bx\d+\b", read)))

    def ahead(line: str) -> str:
        return re.sub(
            r"\bx\d+\b", lambda found: f"ahead_{found[0]}" if found[0] in states else found[0], line
        )

    shares = [f"share{j}" for j in range(len(lottery.thresholds))]
    draw = [
        "u, e = open_unit(bits_of(packs[1])), -log(open_unit(bits_of(packs[0])))",
        # The next pack's numbers are drawn now, so that they have reached memory when they are read.
        "t0, t1, t2, t3 = n0, n1, n2, n3",
        f"n0, n1, n2, n3 = draw_pairs(room, {EVENTS}, n0, n1, n2, n3)",
        *choosing("guess", shares, "u"),
    ]
    check = ["applied = delayed(guess, choice)", *(f"change_{name} = zeros" for name in states)]
    for copy, change in enumerate(changes):
        check.append(f"fired{copy} = applied == {copy:.1f}")
        check += [
            f"change_{x} = select(fired{copy}, {by}, change_{x})" for x, by in change.items() if x in states
        ]
    check += [
        *(f"ahead_{name} = {name} + running_sum(change_{name})" for name in states),
        *map(ahead, lottery.lines),
        f"total = spread({lottery.total}, zeros)",
        "target = u * total",
        *choosing("chosen", lottery.thresholds, "target"),
        "if not lanes_in(chosen != guess):",
        "    break",
        "guess = chosen",
        *(
            f"{share} = lane_of({threshold} / total, {EVENTS // 2})"
            for share, threshold in zip(shares, lottery.thresholds, strict=True)
        ),
    ]
    time = [
        f"waits = packs[2] = {WAITS[source.clock]}",
        "earlier = later = pending",
        f"for k in range({2 * EVENTS}, {3 * EVENTS}):",
        "    earlier, later = later, later + room[k]",
        f"usual = (waits >= 0.0) & {ahead(' & '.join(lottery.usual))}",
        f"if lanes_in(usual) != {_ALL} or not later <= {lottery.deadline}:",
        "    break",
    ]
    keep = []
    for value, fields in source.watches:
        names = ", ".join(fields)
        keep += [
            f"packs[3], time = {ahead(value)}, pending",
            f"for k in range({2 * EVENTS}, {3 * EVENTS}):",
            f"    {names} = watched(room[k + {EVENTS}], time, {names})",
            "    time = time + room[k]",
        ]
    keep += [
        "s0, s1, s2, s3 = t0, t1, t2, t3",
        f"now, pending, choice = earlier, later, lane_of(chosen, {EVENTS - 1})",
        f"events = events + {EVENTS:.1f}",
    ]
    keep += [f"{name} = lane_of(ahead_{name}, {EVENTS - 1})" for name in states]
    for copy, change in enumerate(changes):
        keep += [
            f"{x} = {x} + {by} * bit_count(lanes_in(fired{copy}))"
            for x, by in change.items()
            if x not in states
        ]
    loop = [
        f"room = scratch({4 * EVENTS})",
        f"packs = pack_rows(room, 0, {EVENTS}, {EVENTS})",
        "zeros = spread(0.0, packs)",
        f"n0, n1, n2, n3 = draw_pairs(room, {EVENTS}, s0, s1, s2, s3)",
        *(f"{share} = 0.0" for share in shares),
        "while burst > 0:",
        *indented([*draw, "while True:", *indented(check), *time, *keep, f"burst -= {EVENTS}"]),
    ]
    return module(
        "work, burst, refilled", [*source.on_one_lane(loop), "return 0 if burst > 0 else 1"], _IMPORTS
    )

"""The kernel that draws each path's events once and applies them to every policy.

While no lane holds and each stands above its buy level, all move alike. Their common loss is then followed alone,
from one new minimum to the next if there is no horizon, until it exceeds the least of those heights: the slack.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.numerics.arrays import Array, Indices
from lundberg.numerics.jit import kernel
from workers.kernels.generator import LANES, fill, new_streams, seed_lane
from workers.kernels.source import Source, draw
from workers.simulations.new_business.lanes import FATAL, SAFE, Lanes, count_ruins, start, step

UNIT, BASE_CLAIM, EXTRA_CLAIM, BASE_HEIGHT, EXTRA_HEIGHT = range(5)
BLOCK = 256 * LANES
_PATH, _TIME_LEFT, _SLACK, _LOSS, _BASELINE, _MOVED = range(6)


class Walk(NamedTuple):
    """The two portfolios as the kernel reads them.

    An event of probability p is a unit exponential draw above its bar, −log p.
    """

    capital: float
    horizon: float
    """Infinite for ultimate ruin."""
    kept: bool
    base_rate: float
    merged_rate: float
    base_premium: float
    merged_premium: float
    share: float
    """The base premium over the merged one; 0 where nothing can be sold."""
    base_bar: float
    """For a claim of the merged portfolio to be the base's."""
    minimum_bar: float
    """For the base alone to reach a new minimum. Negative if it loses money."""
    held_minimum_bar: float
    """The same for the merged portfolio. Not positive if its ruin is certain."""
    held_base_bar: float
    """For the merged portfolio to reach a new minimum by a claim of the base."""
    max_blocks: int
    """The most blocks of draws that one path may use."""


def run_paths(
    walk: Walk, sources: list[Source], lanes: Lanes, seed: int, stream: int, paths: range, counts: Array, joint: Array
) -> bool:
    """Add each lane's ruins to the row of `counts` for the path's group, and to `joint` if the baseline is ruined too.

    `sources` are in the order of UNIT to EXTRA_HEIGHT. Runs with different `stream` are independent. Returns False
    if a path did not end.
    """
    streams, bits = new_streams(), np.empty(BLOCK, uint64)
    for lane in range(LANES):
        seed_lane(streams, lane, seed, stream * LANES + lane)
    draws, stock = np.empty((len(sources), BLOCK)), np.zeros(len(sources), np.intp)
    slack = walk.capital - float(lanes.buy.max())
    state = np.array([paths.start, walk.horizon, slack, 0.0, walk.capital, 0.0])
    blocks = 0
    while (path := state[_PATH]) < paths.stop:
        for which in np.flatnonzero(stock < 2):
            fill(streams, bits)
            draw(sources[which], bits, draws[which])
            stock[which] = BLOCK
        _run(walk, lanes, draws, stock, state, slack, paths.stop, counts, joint)
        blocks = blocks + 1 if state[_PATH] == path else 0
        if blocks > walk.max_blocks:
            return False
    return True


@kernel(allocates=False)
def _run(
    walk: Walk,
    lanes: Lanes,
    draws: Array,
    stock: Indices,
    state: Array,
    first_slack: float,
    stop: int,
    counts: Array,
    joint: Array,
) -> None:
    """Go on from `state`, an event a turn, until the paths are done or a source's `stock` of draws runs low.

    The lanes are set only once a path moves them, which one that stays above every buy level never does.
    """
    path, left, slack, loss = int(state[_PATH]), state[_TIME_LEFT], state[_SLACK], state[_LOSS]
    baseline, moved = state[_BASELINE], state[_MOVED] != 0
    ultimate = walk.horizon == np.inf
    while path < stop and min(stock[0], stock[1], stock[2], stock[3], stock[4]) >= 2:
        chance = _take(draws, stock, UNIT)
        rise, held_rise, claim, held_claim, buys, moves = 0.0, 0.0, 0.0, 0.0, True, True
        if ultimate and walk.kept:
            # Nothing is sold, so lanes that hold jump between the merged portfolio's minima and others the base's.
            if walk.minimum_bar < 0 and baseline >= 0 and loss <= 0:
                # A losing portfolio's ladder heights have another law, so its next minimum is found claim by claim.
                loss += _take(draws, stock, BASE_CLAIM) - walk.base_premium * chance / walk.base_rate
                continue
            held_claim = _take(draws, stock, BASE_HEIGHT)
            claim = loss if walk.minimum_bar < 0 else held_claim
            baseline -= claim
            if chance <= walk.minimum_bar:
                rise = SAFE
            if walk.held_minimum_bar <= 0:
                held_claim = FATAL
            elif chance <= walk.held_minimum_bar:
                held_rise = SAFE
            elif chance <= walk.held_base_bar:
                held_claim = _take(draws, stock, EXTRA_HEIGHT)
        elif slack < 0:
            wait = min(chance / walk.merged_rate, left)
            left -= wait
            rise, held_rise = walk.base_premium * wait, walk.merged_premium * wait
            if left > 0:
                buys = _take(draws, stock, UNIT) > walk.base_bar
                held_claim = _take(draws, stock, BASE_CLAIM if buys else EXTRA_CLAIM)
                claim = held_claim if buys else 0.0
        else:
            if not ultimate:
                wait = min(chance / walk.base_rate, left)
                left -= wait
                loss += (_take(draws, stock, BASE_CLAIM) if left > 0 else 0.0) - walk.base_premium * wait
            elif chance > walk.minimum_bar:
                loss += _take(draws, stock, BASE_HEIGHT)
            else:
                left = 0.0
            claim, moves = loss, loss > slack
        if moves:
            if not moved:
                start(lanes, walk.capital)
            slack = step(lanes, rise, held_rise, walk.share, claim, held_claim, buys)
            loss, moved = 0.0, True
        if left > 0 and slack < FATAL:
            continue
        if moved:
            count_ruins(lanes, counts[path % counts.shape[0]])
            if lanes.surplus[-1] == np.inf:
                count_ruins(lanes, joint)
        path, left, slack, loss, baseline, moved = path + 1, walk.horizon, first_slack, 0.0, walk.capital, False
    state[_PATH], state[_TIME_LEFT], state[_SLACK], state[_LOSS] = path, left, slack, loss
    state[_BASELINE], state[_MOVED] = baseline, moved


@kernel(inline=True, allocates=False)
def _take(draws: Array, stock: Indices, which: int) -> float:
    stock[uint64(which)] -= 1
    return draws[uint64(which), uint64(stock[uint64(which)])]

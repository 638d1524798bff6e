"""Paths from a mixture of proposals, each weighed against the whole mixture."""

import math

import numpy as np
from scipy.special import logsumexp

from lundberg.errors import within
from lundberg.laws.derived import conditioned
from lundberg.numerics.arrays import Array, Indices
from lundberg.reinsurance.system.terms import SystemTerms
from workers.kernels.generator import Bits
from workers.kernels.source import source_of
from workers.kernels.tilt import tilted_source
from workers.simulations.ruin.tilted.passage import streams_for
from workers.simulations.system.paths import Course, Draws, follow
from workers.simulations.system.proposals import Jump, Tilt, parties

_PILOT_STEPS = 1e7
# Beyond the paths of any request, so that the pilot shares no draws with them.
_PILOT_START = 2**50
_EVEN_SHARE = 0.25
_BATCH = 2**15


class Mixture:
    """The first proposal is the model itself. A pilot run, the same for every seed, sets the shares and the unit."""

    def __init__(self, terms: SystemTerms, tilts: list[Tilt], jumps: list[Jump]) -> None:
        self._claims, self._jumps = terms.model.claims, jumps
        first, second = parties(terms)
        self._course = Course(
            terms.claim_count,
            float(terms.threshold),
            (float(first.capital), float(second.capital)),
            (float(first.premium_rate), float(second.premium_rate)),
            np.array(tilts, float),
            np.array(jumps, float).reshape(-1, len(Jump._fields)),
        )
        with within("/model/claims"):
            plain = source_of(self._claims)
            tilted = [tilted_source(conditioned(self._claims, t.low, t.high), t.r) if t.r else plain for t in tilts]
        with within("/model/arrivals"):
            waits = [tilted_source(terms.model.arrivals.wait, -tilt.force) for tilt in tilts]
        self._draws = [Draws(row, plain, tilted[row], waits[row]) for row in range(len(tilts))]

        size = len(tilts) + len(jumps)
        self.shares, self.log_unit = np.full(size, 1 / size), 0.0
        counts = np.full(size, int(np.clip(_PILOT_STEPS / (size * terms.claim_count), 2, 500)))
        _, parts = self._failures(counts, streams_for(0, _PILOT_START), np.random.default_rng(0))
        if len(parts):
            total = logsumexp(parts, axis=1, keepdims=True)
            credit = logsumexp(parts - 2 * total, axis=0)
            self.log_unit = float(logsumexp(credit)) - math.log(counts.sum())
            self.shares = _EVEN_SHARE / size + (1 - _EVEN_SHARE) * np.exp(credit - logsumexp(credit))
            self.shares /= self.shares.sum()

    def run(self, seed: int, paths: range) -> Array:
        """Σw and Σw² over the insurer's failures and then over the reinsurer's, with w in units of exp(log_unit)."""
        streams, rng, sums = streams_for(seed, paths.start), np.random.default_rng([seed, paths.start]), np.zeros(4)
        for done in range(0, len(paths), _BATCH):
            failed, parts = self._failures(rng.multinomial(min(_BATCH, len(paths) - done), self.shares), streams, rng)
            if len(parts):
                weights = np.exp(np.minimum(-logsumexp(parts, axis=1) - self.log_unit, 300.0))
                sums += [(weights[failed == company] ** power).sum() for company in (1, 2) for power in (1, 2)]
        return sums

    def _failures(self, counts: Indices, streams: Bits, rng: np.random.Generator) -> tuple[Array, Array]:
        """Who failed on each path that did, and the log of each proposal's part in the mixture's likelihood ratio."""
        ends = np.cumsum(counts)
        forced, failed, ratios = np.zeros((ends[-1], 2)), np.zeros(ends[-1]), np.zeros((ends[-1], len(counts)))
        for row, count in enumerate(counts.tolist()):
            if not count:
                continue
            rows, place = slice(ends[row] - count, ends[row]), row - len(self._draws)
            if place >= 0:
                jump = self._jumps[place]
                chances = self._claims.tail(jump.high) + jump.mass * (1 - rng.random(count))
                forced[rows, 0] = rng.integers(1, jump.window + 1, count)
                forced[rows, 1] = np.clip(self._claims.tail_quantile(chances), np.nextafter(jump.low, np.inf), 1e300)
                forced[rows, 1] = np.minimum(forced[rows, 1], jump.high)
            follow(
                self._course, self._draws[row if place < 0 else 0], streams, forced[rows], failed[rows], ratios[rows]
            )
        return failed[failed > 0], ratios[failed > 0] + np.log(self.shares)

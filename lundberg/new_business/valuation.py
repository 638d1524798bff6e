"""Chooses how to value a policy: many have an answer in terms of one business held for ever."""

import math
from functools import partial

import numpy as np

from lundberg.errors import InputError
from lundberg.laws.blend import blend
from lundberg.new_business.mesh import Ladder
from lundberg.new_business.pair import Pair, pair_ruin
from lundberg.new_business.portfolios import Portfolios
from lundberg.new_business.refinement import refined
from lundberg.new_business.switching import Switching, free_switching
from lundberg.new_business.waiting import waiting_ruin
from lundberg.numerics.arrays import Array, Bounded

# Exponents of a losing business's chance to climb: beyond the first it is lost in rounding.
_HOPELESS = 40.0
_STEEPEST = 120.0
_WIDEST = 1e18


class Valuation:
    """Ruin probabilities at fixed capitals."""

    def __init__(self, portfolios: Portfolios, capital: Array, tolerance: float) -> None:
        base, extra = portfolios.base, portfolios.extra
        rates = base.arrivals.frequency, extra.arrivals.frequency
        claims = blend(zip(rates, (base.net.claims, extra.net.claims), strict=True))
        self.base = Ladder(base.net.claims, rates[0], base.net.premium_rate)
        self.merged = Ladder(claims, sum(rates), base.net.premium_rate + extra.net.premium_rate)
        self._capital, self._tolerance = capital, tolerance
        margins = [1 - ladder.load for ladder in (self.base, self.merged) if ladder.profitable]
        self._rounding = 1e-11 + 1e-12 / min(margins, default=1.0)
        self.riskless = self.base.claims.support[1] == 0 and self.base.premium_rate >= 0

    def held(self, ladder: Ladder, capital: Array | None = None) -> Bounded:
        """One business, for ever."""
        capital = self._capital if capital is None else capital
        if ladder.claims.support[1] == 0 and ladder.premium_rate >= 0:
            return Bounded(np.zeros(capital.shape), np.zeros(capital.shape))
        if not ladder.profitable:
            return Bounded(np.ones(capital.shape), np.zeros(capital.shape))
        return ladder.curve.evaluate(capital, self._tolerance)

    def survey(self) -> Switching:
        """Where free switching holds the extra business, roughly."""
        base, merged = self.base, self.merged
        if self.riskless or merged.premium_rate <= base.premium_rate or not (base.profitable or merged.profitable):
            return Switching(np.empty(0), [])
        if base.premium_rate <= 0:
            return Switching(np.empty(0), [(0.0, math.inf)])
        return free_switching(base, merged, np.minimum(self._capital, _WIDEST * base.scale), 512)

    def switching(self, survey: Switching) -> tuple[Bounded, Switching]:
        """Free switching, and its intervals on the finest mesh."""
        if survey.hold in ([], [(0.0, math.inf)]):
            return self.held(self.merged if survey.hold else self.base), survey
        self._check_range(float(self._capital.max()), "/capital")
        solved = [survey]

        def solve(count: int) -> Array:
            solved.append(free_switching(self.base, self.merged, self._capital, count, 1.5 * survey.last_switch))
            return solved[-1].ruin

        return refined(solve, self._tolerance, self._rounding, 128), solved[-1]

    def pair(self, pair: Pair) -> Bounded:
        base, merged, capital = self.base, self.merged, self._capital
        buy, sell, cost = pair
        if buy == 0:
            return self.held(base)
        if math.isinf(sell) and capital.max() < buy:
            return self.held(merged)
        if self._is_fatal(pair):
            value, error = self.held(base, np.maximum(capital - buy, 0.0))
            return Bounded(np.where(capital < buy, 1.0, value), np.where(capital < buy, 0.0, error) + 1e-16 * value)
        if not (base.profitable or self.riskless) and math.isfinite(sell):
            return self.held(base)
        if base.premium_rate <= 0:
            detail = "a base that earns no net premium is not solved here; /v1/simulations/new-business simulates it"
            raise InputError("/base/premium", detail)
        self._check_range(float(capital.max()), "/capital")
        self._check_range(buy, "/policy/buy")
        if buy < min(base.scale, merged.scale) / _WIDEST:
            raise InputError("/policy/buy", "is too small beside the claims; use 0 for never buying")
        if not base.profitable:
            return refined(partial(waiting_ruin, base, merged, buy, capital), self._tolerance, self._rounding)
        steepness = 0.0
        if math.isfinite(sell):
            self._check_range(sell, "/policy/sell")
            # A losing business climbs only the last stretch below the buy level, so zero may as well be nearer.
            if merged.growth * sell > _STEEPEST and merged.growth * cost < _HOPELESS:
                shift = sell - _STEEPEST / merged.growth
                pair, capital = Pair(buy - shift, sell - shift, cost), np.maximum(capital - shift, 0.0)
            steepness = merged.growth * pair.sell
            if steepness > 2 * _STEEPEST:
                detail = "is too large for a merged business that loses so fast; use /v1/simulations/new-business"
                raise InputError("/selling_cost", detail)
        count = 2 ** math.ceil(math.log2(max(64, 4 * steepness)))
        return refined(partial(pair_ruin, base, merged, pair, capital), self._tolerance, self._rounding, count)

    def _is_fatal(self, pair: Pair) -> bool:
        """Whether a purchase ends in ruin."""
        merged = self.merged
        if math.isinf(pair.sell) or merged.premium_rate <= 0:
            return not merged.profitable
        return pair.sell < pair.cost or merged.growth * (pair.sell - pair.buy) > _HOPELESS

    def _check_range(self, amount: float, pointer: str) -> None:
        limit = _WIDEST * min(self.base.scale, self.merged.scale)
        if amount > limit:
            raise InputError(pointer, f"must be at most {limit:.3g}, which is {_WIDEST:g} typical claims")

"""Independent values of a pair of levels: a closed form for exponential claims, and a plain simulation."""

import mpmath as mp
import numpy as np


def exponential_pair(base, extra, buy, sell, cost, capitals):
    """Each business is (rate, mean claim, premium rate). W is a sum of exponentials, and so is φ₀ above `buy`."""
    with mp.workdps(150):
        (rate, mean, premium), (rate2, mean2, premium2) = ([mp.mpf(x) for x in part] for part in (base, extra))
        buy, cost, both, beta, beta2, a = (
            mp.mpf(buy),
            mp.mpf(cost),
            premium + premium2,
            1 / mean,
            1 / mean2,
            rate / premium,
        )
        linear, constant = both * (beta + beta2) - rate - rate2, both * beta * beta2 - rate * beta2 - rate2 * beta
        roots = [0, *((-linear + sign * mp.sqrt(linear**2 - 4 * both * constant)) / (2 * both) for sign in (1, -1))]
        terms = [(r, (r + beta) * (r + beta2) / mp.fprod(r - s for s in roots if s != r)) for r in roots]

        def scale(u):
            return sum(w * mp.exp(r * u) for r, w in terms)

        def after_claim(u):
            return sum(w * beta * (mp.exp(r * u) - mp.exp(-beta * u)) / (r + beta) for r, w in terms)

        def idle(u, size):
            """φ₀ when φ₁ = size·W."""
            landed = size * after_claim(buy)
            if a >= beta:
                return landed
            if u >= buy:
                return 1 - (1 - landed) * a / beta * mp.exp((a - beta) * (u - buy))
            if u < 0:
                return mp.mpf(0)

            def part(r):
                return (mp.exp(r * buy - a * (buy - u)) - mp.exp(r * u)) / (r - a)

            on_the_way = a * sum(w * beta * (part(r) - part(-beta)) / (r + beta) for r, w in terms)
            return mp.exp(-a * (buy - u)) * idle(buy, size) + size * on_the_way

        if sell is None:
            size = 1 / terms[0][1]
        else:
            landing = mp.mpf(sell) - cost
            size = idle(landing, 0) / (scale(mp.mpf(sell)) - idle(landing, 1) + idle(landing, 0))
        return np.array([float(1 - (size * scale(u) if u < buy else idle(u, size))) for u in map(mp.mpf, capitals)])


def simulated_pair(request, capital, safe, paths):
    """The share of paths that are ruined before they reach `safe`."""
    random, policy = np.random.default_rng(1), request.policy
    base, extra, sell = request.base, request.extra, policy.sell or np.inf
    rate, rate2, premium, premium2 = (
        base.arrivals.rate,
        extra.arrivals.rate,
        base.net.premium_rate,
        extra.net.premium_rate,
    )
    claims, claims2 = (model.net.claims.quantile((np.arange(20_000) + 0.5) / 20_000) for model in (base, extra))
    surplus, ruined = np.full(paths, float(capital)), 0
    holding = surplus < policy.buy
    while count := len(surplus):
        wait = random.exponential(1 / (rate + rate2), count)
        held = np.where(holding, np.minimum(wait, (sell - surplus) / (premium + premium2)), 0.0)
        sold = holding & (held < wait)
        surplus = surplus + premium * wait + premium2 * held - request.selling_cost * sold
        holding &= ~sold
        from_base = random.random(count) < rate / (rate + rate2)
        surplus -= np.where(from_base, random.choice(claims, count), holding * random.choice(claims2, count))
        holding |= from_base & (surplus < policy.buy)
        ruined += np.count_nonzero(surplus < 0)
        going = (surplus >= 0) & (surplus < safe)
        surplus, holding = surplus[going], holding[going]
    return ruined / paths

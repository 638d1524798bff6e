"""All contracts with one retention, evaluated many at a time.

With V = min(X, h) and W = (X − h)⁺ the insurer pays Y = V + αW, and the tail transform of Y is
T_V(r) + α·exp(rh)·T_W(αr). So two tables in one variable each serve every α and β.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline
from scipy.optimize.elementwise import find_root

from lundberg.budget import seconds_left
from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.model import Model
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.clemency.contract import cover
from lundberg.reinsurance.clemency.figures import Phase, exponent
from lundberg.result import Notice

LEAST_SHARE = 1e-6
USUAL_SHARES = np.arange(1, 101) / 100
# Figures lose the table's accuracy in proportion to 1/loading.
_LEAST_LOADING = 1e-5
# How near, relatively, a table comes to the end of the domain of the moment generating function.
_GAP = 1e-9
# A cell that misses by less than this is halved once more, which gains two further digits.
_ACCURACY = 2e-10
_MOST_NODES = 1500


def root_between(function: Callable[..., Array], low: ArrayLike, high: ArrayLike, *args: Any) -> Array:
    """Elementwise roots; NaN where the ends do not bracket one."""
    found = find_root(function, (low, high), args=args, tolerances={"xrtol": 1e-13, "fatol": 1e-15}, maxiter=100)
    return np.where(found.success, found.x, np.nan)


class _Table:
    """log T(r) and log M′(r) of a law, from r = 0 to `top`, as a spline in a variable that stretches M's pole."""

    def __init__(self, law: Law, top: float) -> None:
        self._law, self._limit = law, law.mgf_limit or math.inf
        self.top = min(top, law.mgf_limit * (1 - _GAP))
        if self.top == 0:
            self._at_zero = math.log(law.expectation)
            return
        nodes = np.linspace(0.0, float(self._stretch(np.asarray(self.top))), 17)
        values, doubtful = self._exact(nodes), np.ones(16, bool)
        self._spline = make_interp_spline(nodes, values, k=7)
        while doubtful.any() and len(nodes) < _MOST_NODES:
            middles = ((nodes[:-1] + nodes[1:]) / 2)[doubtful]
            exact = self._exact(middles)
            rounding = 1e-13 / (1 - self._unstretch(middles) / self._limit)
            miss = np.abs(self._spline(middles) - exact).max(axis=1) - rounding
            missed, worst = miss > _ACCURACY, miss.max()
            order = np.argsort(np.append(nodes, middles))
            marked = np.append(np.zeros(len(nodes), bool), missed)[order]
            nodes, values = np.append(nodes, middles)[order], np.concatenate([values, exact])[order]
            doubtful = marked[:-1] | marked[1:]
            self._spline = make_interp_spline(nodes, values, k=7)
        if worst > 1e-7:
            raise _beyond_reach()

    def _stretch(self, r: Array) -> Array:
        return np.log1p(r / self.top) - np.log1p(-r / self._limit)

    def _unstretch(self, u: Array) -> Array:
        return np.expm1(u) / (1 / self.top + np.exp(u) / self._limit)

    def _exact(self, nodes: Array) -> Array:
        if seconds_left() < 0:
            raise InputError("/model/claims", "this law took too long to tabulate; give fewer values or components")
        values = np.log([(self._law.tail_transform(r), self._law.mgf(r, 1)) for r in self._unstretch(nodes).tolist()])
        if not np.isfinite(values).all():
            raise _beyond_reach()
        return values

    def __call__(self, r: Array) -> tuple[Array, Array]:
        if self.top == 0:
            return (np.full(r.shape, self._at_zero),) * 2
        values = self._spline(self._stretch(np.clip(r, 0.0, self.top)))
        return values[..., 0], values[..., 1]


def _beyond_reach() -> InputError:
    return InputError("/model", "the claims and the premium are too far apart in size for a search among contracts")


class Family:
    """Amounts are per claim. A figure is NaN where Lundberg's equation has no root."""

    def __init__(self, model: Model, retention: float) -> None:
        claims, self.retention = model.claims, retention
        self.premium = model.gross_premium_rate / model.arrivals.frequency
        self.margin = self.premium - claims.expectation
        if not self.margin > _LEAST_LOADING * claims.expectation:
            expected = claims.expectation * model.arrivals.frequency
            detail = f"must exceed the expected claims, {expected:.6g}, by a loading above {_LEAST_LOADING:g}"
            raise InputError("/model/premium", f"{detail}; /v1/reinsurance/clemency evaluates any single contract")
        if claims.expectation == 0:
            raise InputError("/model/claims", "every claim is zero, so there is nothing to reinsure")
        treaty = cover(0.0, retention)
        below, above = treaty.retain(claims), treaty.cede(claims)
        self.mean_below, self.mean_above = below.expectation, above.expectation
        if not self.mean_above > 1e-12 * claims.expectation:
            detail = f"leaves next to nothing to reinsure; give less than {float(claims.tail_quantile(1e-9)):.6g}"
            raise InputError("/retention", detail)
        self.least_share = 0.0 if self.mean_below else LEAST_SHARE
        top = exponent(below, 1.01 * self.premium)[0] if self.mean_below else math.inf
        self._below = _Table(below, top) if self.mean_below else None
        self._above = _Table(above, float(np.fmin(top, exponent(above, 1.01 * self.premium / LEAST_SHARE)[0])))

    def _parts(self, share: Array, r: Array) -> tuple[Array, Array, Array]:
        """T_Y(r), E[Y exp(rY)] and E[Z exp(rY)]."""
        transform, slope = (np.exp(np.minimum(r * self.retention + log, 600.0)) for log in self._above(share * r))
        own, own_slope = np.exp(self._below(r)) if self._below else (0.0, 0.0)
        insurer = own_slope + share * (self.retention * r * transform + slope)
        return own + share * transform, insurer, (1 - share) * slope

    def _top(self, share: Array) -> Array:
        return np.fmin(self._below.top if self._below else math.inf, self._above.top / share)

    def tilted(self, share: Array, r: Array) -> Phase:
        """The phase whose exponent is r."""
        r = np.where((r > 0) & (r <= self._top(share)), r, np.nan)
        return Phase(r, *self._parts(share, r))

    def _excess(self, r: Array, share: Array, premium: Array) -> Array:
        return np.log(self._parts(share, r)[0] / premium)

    def phase(self, share: Array, premium: ArrayLike) -> Phase:
        """The phase in which the insurer earns `premium`."""
        return self.tilted(share, root_between(self._excess, 0.0, self._top(share), share, premium))

    def omissions(self, shares: Array) -> list[Notice]:
        """A warning if a search among these α passes over contracts that have no figures."""
        lost = shares[np.isnan(self.phase(shares, self.premium).exponent)]
        if not lost.size:
            return []
        detail = (
            f"At a retained_share of {lost.max():.2g}, Lundberg's equation has no root within reach for the whole "
            "premium. Contracts that need such a root have no figures, and the search leaves them out."
        )
        return [Notice(code="contracts_left_out", detail=detail)]

    def share_with(self, r: Array) -> Array:
        """The α, kept within its range, whose exponent at the whole premium is r. The exponent falls as α rises."""

        def excess(share: Array, r: Array) -> Array:
            return np.where(r > self._top(share), 1.0, self._excess(r, share, np.asarray(self.premium)))

        whole = excess(np.ones(r.shape), r) <= 0
        return np.where(whole, 1.0, np.fmax(root_between(excess, self.least_share, 1.0, r), self.least_share))

    def valid_exponents(self, share: Array) -> tuple[Array, Array]:
        """The normal phase's exponent at the border of the valid zone, and at the largest β."""

        def surplus(r: Array, share: Array) -> Array:
            _, insurer, reinsurer = self._parts(share, r)
            return np.log((insurer + reinsurer) / self.premium)

        most = np.fmin(self.phase(share, self.premium).exponent, self._top(share))
        return root_between(surplus, 0.0, most, share), most

"""Ruin by backward recursion over the periods, on meshes in log-surplus that are refined until they agree."""

import math

import numpy as np

from lundberg.budget import seconds_left
from lundberg.investment.mesh import Mesh, interpolation
from lundberg.investment.operators import NORMAL_REACH, ClaimStep, lattice_tail, log_return_rule, return_kernel
from lundberg.investment.portfolio import InvestmentTerms
from lundberg.numerics.arrays import Array, Bounded

# A probability that is surely below this is not refined further.
NEGLIGIBLE = 1e-15
_FIRST_PITCH = 0.13
_REFINEMENT = 1.5
_MAX_NODES = 2600
_MAX_LATTICE = 400_000
_MAX_WORK = 4e10  # Multiplications for one share on one mesh.
_MAX_REACH = 200.0
_BATCH_CELLS = 200_000


class Recursion:
    """The ruin probability as a function of the amount invested, surplus plus premium, which must start above 0."""

    def __init__(self, terms: InvestmentTerms) -> None:
        self._portfolio = portfolio = terms.portfolio
        self._periods = terms.periods
        self._signed = terms.ruin_at == "at_end" and portfolio.premium > 0 and terms.periods > 1
        self._start = start = math.log(terms.capital + portfolio.premium)
        law, assets = portfolio.claims, (portfolio.risky, portfolio.safe)
        positive = float(law.tail(0.0))
        small, typical, large = np.log(law.tail_quantile(positive * np.array([0.99, 0.5, 0.1])).clip(1e-100, 1e100))
        self._width = float(np.clip(max(abs(start - typical) / 2, large - typical), 0.2, 1.5))
        if self._signed:
            self._width = max(self._width, 1.0)
        self._centre = start - float(np.clip((start - typical) / 2, 0, self._width / 2))

        # No path rises further than this, but with a negligible chance.
        sd, drift = max(asset.sd for asset in assets), max(0.0, *(asset.mean for asset in assets))
        drift += min(sum(asset.sd**2 for asset in assets) / 8, sd)
        rise = terms.periods * drift + 9 * sd * math.sqrt(terms.periods)
        self._cut_short = rise > _MAX_REACH
        rise = min(rise, _MAX_REACH)
        self._high = math.log(terms.capital + terms.periods * portfolio.premium) + rise + 3
        if self._signed:
            self._high = max(self._high, min(large + math.log(terms.periods) + 3, start + _MAX_REACH))
        self._low = min(start, small) - 14 - (rise if positive * portfolio.claim_probability < 1 else 0.0)
        if portfolio.premium and not self._signed:
            fall = NORMAL_REACH * sd - min(0.0, *(asset.mean for asset in assets))
            self._low = max(self._low, math.log(portfolio.premium) - fall - 3)

        # How much of the law is in atoms heavy enough to leave steps in the ruin probability.
        masses = law.atoms.masses[law.atoms.values > 0]
        self._stepped = min(float(masses.sum()), 30 * float(masses.max(initial=0.0)))
        self._kinked = bool(np.any(law.kinks > 0))

    def solve(self, shares: Array, tolerance: float) -> Bounded:
        """The probability at each share. It is ½ ± ½ where time ran out before three meshes were done."""
        value, error = np.full(shares.size, 0.5), np.full(shares.size, 0.5)
        history = np.full((3, shares.size), np.nan)
        noise = np.array([self._noise(share) for share in shares])
        active, pitch = np.arange(shares.size), _FIRST_PITCH
        while active.size and seconds_left() > 0:
            mesh = Mesh(self._centre, self._width, self._low, self._high, pitch)
            if mesh.count * (1 + self._signed) > _MAX_NODES or mesh.lattice_count > _MAX_LATTICE:
                break
            found, slope, lost = self._on_mesh(mesh, shares[active])
            done = np.isfinite(found)
            active, found, slope, lost = active[done], found[done], slope[done], lost[done]
            history[:, active] = np.vstack([history[1:, active], found])
            before, last = np.abs(np.diff(history[:, active], axis=0))
            estimate = np.maximum(2 * last, before * (1.5 if self._kinked else 0.5)) + lost
            # Steps closer together than the nodes look smooth on every mesh, unless the return blurs them.
            estimate += self._stepped * slope * np.exp(-2 * (noise[active] / mesh.step) ** 2)
            estimate += self._periods * (2e-15 * np.abs(found) + 4e-23 * (noise[active] > 0)) + 1e-140
            known = np.isfinite(estimate)
            clipped = found[known].clip(0, 1)
            value[active[known]] = clipped
            error[active[known]] = np.minimum(estimate[known], np.maximum(clipped, 1 - clipped))
            active = active[(error > tolerance * value)[active] & (value + error > NEGLIGIBLE)[active]]
            pitch /= _REFINEMENT
        return Bounded(value, error)

    def _noise(self, share: float) -> float:
        """The standard deviation of the log-return."""
        nodes, weights, common_sd = log_return_rule(self._portfolio, share, math.inf)
        nodes = nodes - nodes[nodes.size // 2]
        return math.hypot(math.sqrt(weights @ (nodes - weights @ nodes) ** 2), common_sd)

    def _on_mesh(self, mesh: Mesh, shares: Array) -> Array:
        """Rows of probabilities, their change over a few nodes, and what the mesh's end may hide. NaN if not done."""
        claim = ClaimStep(self._portfolio, mesh, self._signed).matrix()
        tail = self._portfolio.claim_probability * lattice_tail(self._portfolio.claims, mesh)
        around = interpolation(mesh.lattice_place(self._start + mesh.step * np.arange(-2, 3, 2)), mesh.lattice_count)
        found = np.full((3, shares.size), np.nan)
        batch = max(1, _BATCH_CELLS // mesh.lattice_count)
        for first in range(0, shares.size, batch):
            kernels = [return_kernel(self._portfolio, share, mesh.step) for share in shares[first : first + batch]]
            longest = max(kernel.size for _, kernel in kernels)
            if self._periods * (claim.size + mesh.lattice_count * (longest + 100)) > _MAX_WORK:
                continue
            with np.errstate(all="ignore"):
                ruin = self._run(mesh, claim, tail, kernels)
                if ruin is None:
                    break
                below, at, above = around @ ruin
                found[:, first : first + batch] = at, np.abs(below - above), np.abs(ruin[-1]) * self._cut_short
        return found

    def _run(self, mesh: Mesh, claim: Array, tail: Array, kernels: list[tuple[int, Array]]) -> Array | None:
        """Ruin on the lattice, one column a share; None if time ran out."""
        sides = [np.repeat(tail[:, None], len(kernels), axis=1)]
        if self._signed:
            sides.append(np.ones_like(sides[0]))
        with np.errstate(divide="ignore"):
            at_zero = interpolation(mesh.place(np.log([self._portfolio.premium])), mesh.count)
        reads = [
            np.arange(first, first + mesh.lattice_count + kernel.size - 1).clip(0, mesh.lattice_count - 1)
            for first, kernel in kernels
        ]
        for period in range(self._periods):
            if seconds_left() <= 0:
                return None
            if period:
                ruin = np.vstack([mesh.from_lattice @ side for side in sides])
                ruin[np.abs(ruin) < 1e-150] = 0.0  # Subnormal products are slow.
                sides = [mesh.to_lattice @ side for side in np.split(claim @ ruin, len(sides))]
                if not self._signed:
                    # The matrix restarts a ruined path from zero; this adds the part of those that then survive.
                    sides[0] += tail[:, None] * (1 - at_zero @ ruin)
            for side in sides:
                for column, read, (_, kernel) in zip(side.T, reads, kernels, strict=True):
                    column[:] = np.correlate(column[read], kernel)
        return sides[0]

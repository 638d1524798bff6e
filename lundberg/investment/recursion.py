"""Ruin by backward recursion over the periods, on meshes in log-surplus that are refined until they agree."""

import math
import time

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from lundberg.budget import seconds_left
from lundberg.investment.hidden_steps import HiddenSteps
from lundberg.investment.mesh import Mesh, interpolation
from lundberg.investment.operators import (
    NORMAL_REACH,
    ClaimStep,
    lattice_tail,
    log_return_rule,
    most_nodes,
    return_kernel,
)
from lundberg.investment.portfolio import InvestmentTerms
from lundberg.numerics.arrays import Array, Bounded

_FIRST_PITCH = 0.16
_REFINEMENT = 1.5
_MAX_LATTICE = 400_000
_MAX_WORK = 4e10  # Multiplications for one share on one mesh.
_MAX_REACH = 200.0
_BATCH_CELLS = 100_000
_POWERS = 2.0 ** np.arange(-6, 12)


class Recursion:
    """The ruin probability as a function of the amount invested, surplus plus premium, which must start above 0."""

    def __init__(self, terms: InvestmentTerms) -> None:
        self._portfolio = portfolio = terms.portfolio
        self._periods, self._capital = terms.periods, terms.capital
        self._signed = terms.ruin_at == "at_end" and portfolio.premium > 0 and terms.periods > 1
        self._start = start = math.log(terms.capital + portfolio.premium)
        law = portfolio.claims
        positive = float(law.tail(0.0))
        small, typical, large = np.log(law.tail_quantile(positive * np.array([0.99, 0.5, 0.1])).clip(1e-100, 1e100))
        self._width = float(np.clip(max(abs(start - typical) / 2, large - typical), 0.2, 0.8))
        if self._signed:
            self._width = max(self._width, 1.0)
        self._centre = start - float(np.clip((start - typical) / 2, 0, self._width / 2))

        self._small, self._large = small, large
        amounts = law.atoms.values[law.atoms.values > 0] if law.atoms.masses.sum() >= 1 - 1e-13 else law.support
        self._least = float(amounts[0])
        self._chance = positive * portfolio.claim_probability
        self._hidden = HiddenSteps(terms, math.exp(typical))
        self._kinked = bool(np.any(law.kinks > 0))

    def solve(self, shares: Array, tolerance: float, enough: float) -> Bounded:
        """The probability at each share, to the relative `tolerance` or the absolute error `enough`.

        It is ½ ± ½ where three meshes could not be done.
        """
        value, error = np.full(shares.size, 0.5), np.full(shares.size, 0.5)
        history = np.full((3, shares.size), np.nan)
        noise, rise, fall = np.array([self._movement(share) for share in shares]).T
        active, pitch, set_up = np.arange(shares.size), _FIRST_PITCH, 0.0
        while active.size and seconds_left() > 3 * set_up:
            mesh = self._mesh(min(rise[active].max(), _MAX_REACH), fall[active].max(), pitch)
            if (
                mesh.count * (1 + self._signed) > most_nodes(self._portfolio.claims)
                or mesh.lattice_count > _MAX_LATTICE
            ):
                break
            started = time.monotonic()
            claim = ClaimStep(self._portfolio, mesh, self._signed).matrix()
            set_up = time.monotonic() - started
            found, slope, lost = self._on_mesh(mesh, claim, shares[active])
            done = np.isfinite(found)
            active, found, slope, lost = active[done], found[done], slope[done], lost[done]
            history[:, active] = np.vstack([history[1:, active], found])
            before, last = np.abs(np.diff(history[:, active], axis=0))
            estimate = np.maximum(2 * last, before * (1.5 if self._kinked else 0.5))
            estimate += np.where(rise[active] > _MAX_REACH, lost, 0.0)
            estimate += slope * self._hidden.weight(mesh.step, noise[active])
            estimate += self._periods * (2e-15 * np.abs(found) + 1e-22 * (noise[active] > 0)) + 1e-140
            known = np.isfinite(estimate)
            clipped = found[known].clip(0, 1)
            value[active[known]] = clipped
            error[active[known]] = np.minimum(estimate[known], np.maximum(clipped, 1 - clipped))
            active = active[(error > tolerance * value)[active] & (error > enough)[active]]
            pitch /= _REFINEMENT
        return Bounded(value, error)

    def _movement(self, share: float) -> tuple[float, float, float]:
        """The sd of the log-return, how far its sums can rise, and how far it can fall, but for a chance of 1e-23."""
        nodes, weights, common_sd = log_return_rule(self._portfolio, share, math.inf)
        gaps = nodes - nodes[nodes.size // 2]
        noise = math.hypot(math.sqrt(weights @ (gaps - weights @ gaps) ** 2), common_sd)
        growth = logsumexp(_POWERS[:, None] * nodes + np.log(weights), axis=1) + (_POWERS * common_sd) ** 2 / 2
        rise = np.min((self._periods * growth.clip(0) + 53) / _POWERS)  # Doob's inequality.
        return noise, float(rise), NORMAL_REACH * common_sd - min(float(nodes.min()), 0.0)

    def _mesh(self, rise: float, fall: float, pitch: float) -> Mesh:
        """A mesh that reaches up beyond every path, and down to where a smaller amount makes no difference."""
        premium, log_periods = self._portfolio.premium, math.log(self._periods)
        high = math.log(self._capital + self._periods * premium) + rise + 2
        low = min(self._start, self._small) - 14 - (rise if self._chance < 1 else 0.0)
        if self._signed:
            high = max(high, min(self._large + log_periods + 3, self._start + _MAX_REACH))
        else:
            if self._least:
                low = max(low, min(self._start, math.log(self._least)) - rise - 2 - log_periods * (premium > 0))
            if premium:
                low = max(low, math.log(premium) - fall - 2)
        return Mesh(self._centre, self._width, min(low, self._start - 2), high, pitch)

    def _on_mesh(self, mesh: Mesh, claim: Array | csr_array, shares: Array) -> Array:
        """Rows of probabilities, their change over a few nodes, and what the mesh's ends may hide. NaN if not done."""
        tails = [lattice_tail(self._portfolio, mesh)]
        if self._signed:
            tails += [lattice_tail(self._portfolio, mesh, sign, self._portfolio.premium) for sign in (1, -1)]
        around = interpolation(mesh.lattice_place(self._start + mesh.step * np.arange(-2, 3, 2)), mesh.lattice_count)
        found = np.full((3, shares.size), np.nan)
        batch = max(1, _BATCH_CELLS // mesh.lattice_count)
        for first in range(0, shares.size, batch):
            if seconds_left() <= 0:
                break
            kernels = [return_kernel(self._portfolio, share, mesh.step) for share in shares[first : first + batch]]
            longest = max(kernel.size for _, kernel in kernels)
            if self._periods * (claim.size + mesh.lattice_count * (longest + 100)) > _MAX_WORK:
                continue
            with np.errstate(all="ignore"):
                ruin = self._run(mesh, claim, tails, kernels)
                if ruin is None:
                    break
                below, at, above = around @ ruin
                lost = np.abs(ruin[-1])
                if not self._portfolio.premium:
                    lost += np.abs(1 - (1 - self._chance) ** self._periods - ruin[0])
                found[:, first : first + batch] = at, np.abs(below - above), lost
        return found

    def _run(
        self, mesh: Mesh, claim: Array | csr_array, tails: list[Array], kernels: list[tuple[int, Array]]
    ) -> Array | None:
        """Ruin on the lattice, one column a share; None if time ran out."""
        sides = [np.repeat(tails[0][:, None], len(kernels), axis=1)]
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
                # Ruin jumps where nothing is left. The matrix takes the continuous part, and the tails the jump.
                if self._signed:
                    jump, jump_tails = ruin[mesh.count] - ruin[0], tails[1:]
                    ruin[mesh.count :] -= jump
                else:
                    jump, jump_tails = 1 - at_zero @ ruin, tails
                sides = [
                    mesh.to_lattice @ side + tail[:, None] * jump
                    for side, tail in zip(np.split(claim @ ruin, len(sides)), jump_tails, strict=True)
                ]
            for side in sides:
                for column, read, (_, kernel) in zip(side.T, reads, kernels, strict=True):
                    column[:] = np.correlate(column[read], kernel)
        return sides[0]

"""The policies of one request, solved on first use and laid out for the kernel."""

import math
from functools import cached_property
from typing import get_args

import numpy as np

from lundberg.errors import InputError, within
from lundberg.grid import expand
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.dynamic.diffusion import DiffusionPolicy, solve_diffusion
from lundberg.reinsurance.dynamic.jump import solve_jump
from lundberg.reinsurance.dynamic.problem import Problem
from workers.kernels.source import source_of
from workers.simulations.dynamic_reinsurance.paths import CONSTANT, LIFETIME, Cells, Walk, run_paths
from workers.simulations.dynamic_reinsurance.policy import Policy, flow_of, longest_wait, net_premium
from workers.simulations.dynamic_reinsurance.request import FROM_TABLE, DynamicReinsuranceSimulationRequest, PolicyName

_FOLLOWING: tuple[PolicyName, PolicyName] = ("feedback", "optimal")
_KEEP_ALL = Policy(np.zeros(1), np.ones(1))
# A path cannot be shared out among chunks. This is by the estimate, which assumes no ruin and is seldom reached.
_MOST_PATH_SECONDS = 3.0


class Study:
    """Sorted capitals by policies. `simulated` starts with `none`, asked for or not, since gains are over it."""

    def __init__(self, request: DynamicReinsuranceSimulationRequest) -> None:
        self.request = request
        self.problem = problem = Problem.of(
            request.model, request.reinsurance_loading, request.discount_rate, request.bankruptcy_value
        )
        if max(abs(problem.premium_rate), problem.reinsurance_rate) > 1e120:
            raise InputError("/model/claims", "the premiums are too large to simulate; use a larger unit of money")
        self.capitals, self.rows = np.unique(expand(request.capital), return_inverse=True)
        self.asked = self._choose_policies()
        self.simulated: list[PolicyName] = ["none", *(name for name in self.asked if name != "none")]
        self.path_seconds = self._cost()

    @property
    def diffusion_fault(self) -> str | None:
        """Why there is no diffusion approximation, as far as that can be told without solving it."""
        if self.problem.claims.tail_index <= 2:
            return "net claims have infinite variance, so there is no diffusion approximation"
        if self.problem.reinsurance_drift <= 0:
            return "the diffusion approximation needs a positive reinsurance_loading"
        return None

    @cached_property
    def diffusion(self) -> DiffusionPolicy | None:
        problem = self.problem
        if self.diffusion_fault:
            return None
        try:
            figures = problem.drift, problem.reinsurance_drift, problem.volatility
            return solve_diffusion(*figures, problem.discount_rate, problem.bankruptcy_value)
        except InputError:
            return None

    @cached_property
    def units(self) -> Array:
        """For each capital, a power of two of the order of the largest reward."""
        rate, premium_rate = self.problem.discount_rate, max(self.problem.premium_rate, 0.0)
        largest = (self.capitals + premium_rate / rate) / rate + abs(self.problem.bankruptcy_value)
        return np.ldexp(1.0, np.frexp(largest)[1])[:, None]

    @cached_property
    def retentions(self) -> Array:
        """The share kept at the start, by capital and policy."""
        if self.request.retention_table or FROM_TABLE.isdisjoint(self.asked):
            first = self._table.retention(self.capitals)
        else:
            first = self._required_diffusion().retention(self.capitals)
        by_name = {"none": np.ones_like(first), "optimal": self._optimal.retention(self.capitals)}
        return np.column_stack([by_name.get(name, first) for name in self.simulated])

    @cached_property
    def reinsures(self) -> Array:
        """1 where a policy ever cedes anything, by capital and policy."""
        least = self.retentions.copy()
        for name, policy in zip(_FOLLOWING, (self._table, self._optimal), strict=True):
            if name in self.simulated:
                least[:, self.simulated.index(name)] = policy.retentions.min()
        return (least < 1).astype(float)

    @cached_property
    def centres(self) -> Array:
        """The first path's rewards. Sums are taken about them, so that a small variance survives a large mean."""
        return self._run(range(1), np.zeros_like(self.retentions))[..., 0] * self.units

    def run(self, paths: range) -> Array:
        """The kernel's sums, by capital and policy."""
        return self._run(paths, self.centres)

    def _run(self, paths: range, centres: Array) -> Array:
        units = self.units.repeat(len(self.simulated))
        return run_paths(self._walk, self.request.seed, paths, centres.ravel(), units).reshape(*centres.shape, -1)

    def _choose_policies(self) -> list[PolicyName]:
        fault = None if self.request.retention_table else self.diffusion_fault
        if self.request.policies is None:
            return [name for name in get_args(PolicyName) if not (fault and name in FROM_TABLE)]
        for index, name in enumerate(self.request.policies):
            if fault and name in FROM_TABLE:
                raise InputError(f"/policies/{index}", f"{fault}: give {name} a retention_table, or ask for optimal")
        return self.request.policies

    def _cost(self) -> float:
        """Rough seconds for one path. A solver's policy is constant over most of a path; a table need not be."""
        claims = LIFETIME * self.problem.claim_rate / self.problem.discount_rate + 1
        feedback = 90 if self.request.retention_table else 30
        step = sum({"feedback": feedback, "optimal": 30}.get(name, 4) for name in self.simulated)
        drawing = 15 + min(self.problem.claims.kinks.size / 5000, 60)
        shared, each = 1e-9 * drawing * (claims + 64), 1e-9 * step * (claims + 10)
        if (most := math.floor((_MOST_PATH_SECONDS - shared) / each)) < self.capitals.size:
            cause = f"one path holds about {claims:.3g} claims before discounting ends it"
            if most < 1:
                detail = f"{cause}, which is too many: ask for fewer policies, or use /v1/reinsurance/dynamic"
                raise InputError("/discount_rate", detail)
            raise InputError("/capital", f"{cause}, so with these policies a job takes at most {most:,} capitals")
        return shared + each * self.capitals.size

    def _required_diffusion(self) -> DiffusionPolicy:
        if self.diffusion is None:
            detail = "the diffusion cannot be solved at this scale: give a retention_table, or ask for other policies"
            raise InputError("/policies", detail)
        return self.diffusion

    @cached_property
    def _table(self) -> Policy:
        if table := self.request.retention_table:
            return Policy(np.array([row.capital for row in table]), np.array([row.retention for row in table]))
        if "feedback" not in self.asked:
            return _KEEP_ALL
        diffusion = self._required_diffusion()
        return Policy.sampled(diffusion.retention, diffusion.full_retention_from)

    @cached_property
    def _optimal(self) -> Policy:
        if "optimal" not in self.asked:
            return _KEEP_ALL
        return Policy(*solve_jump(self.problem, float(self.capitals[-1])).table())

    @cached_property
    def _walk(self) -> Walk:
        problem, policies = self.problem, (self._table, self._optimal)
        flows = flow_of(problem, policies[0]), flow_of(problem, policies[1])
        shares = self.retentions.copy()
        floors, followed = np.zeros_like(shares), np.full(shares.shape, CONSTANT, np.intp)
        for column, name in enumerate(self.simulated):
            if name in _FOLLOWING:
                followed[:, column] = index = _FOLLOWING.index(name)
                floors[:, column], shares[:, column] = flows[index].edges[-1], policies[index].retentions[-1]
        columns, shares = len(self.simulated), shares.ravel()
        capitals, drifts = self.capitals.repeat(columns), net_premium(problem, shares)
        cells = Cells(columns, capitals, followed.ravel(), floors.ravel(), shares, drifts)
        with within("/model/claims"):
            claims = source_of(problem.claims)
        rate, bankruptcy_value = float(problem.discount_rate), float(problem.bankruptcy_value)
        return Walk(claims, 1 / problem.claim_rate, longest_wait(problem), rate, bankruptcy_value, flows, cells)

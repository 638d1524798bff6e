"""The best quota share for the compound Poisson surplus itself, and the value of any other feedback policy.

The equation is max over a of [(p − (1 − a)p₂)V' + β(E V(x − aU) − V(x)) − rV + x] = 0, with V = P below zero.
Policy iteration starts from no reinsurance and alternates between valuing a retention table (`jump_equation`) and
taking the best table against that value (`jump_improve`), on up to four meshes, each twice as fine as the last.
The best policy usually jumps: with next to no surplus any claim ruins, so that it pays to keep the whole premium.

The value is that of the final table. Its error adds the difference between meshes (`jump_value`) to what the last
refinement of the policy gained, which stands for the gain still to be had. It is an estimate, not a proof.
Claims with many atoms give a saw-toothed policy, whose teeth (`jump_teeth`) are grafted on to each table before tables
are compared. The retention is less accurate than the value, which is flat about the best policy.
Under a heavy penalty the best course can be to hold the surplus at one level by alternating between two shares ever
faster. A table can only rest there at the share whose premium is zero, and the error includes what that loses,
which can be a large part of the value. The error is also large where |V| is many orders below its size nearby.
The discount rate must be between 1e-13 and 1e9 times the claim rate.
"""

from dataclasses import dataclass

import numpy as np

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import Array, Bounded
from lundberg.reinsurance.dynamic.jump_equation import Equation, Retention, Solution, has_traps, solve_on
from lundberg.reinsurance.dynamic.jump_improve import Table, improve
from lundberg.reinsurance.dynamic.jump_teeth import Rays, Teeth
from lundberg.reinsurance.dynamic.jump_value import (
    Valuation,
    base_mesh,
    evaluate,
    find_jumps,
    fitted_mesh,
    magnitude,
    samples,
    spread,
)
from lundberg.reinsurance.dynamic.problem import Problem

# The most steps of policy iteration on each mesh.
_STEPS = (20, 6, 3, 2)
# The meshes on which the rays of many atoms are sought.
_RAY_LEVELS = 3
_NO_REINSURANCE = Table(np.zeros(1), np.ones(1))
_MOST_CELLS = 450
_POLICY_VALUE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class JumpPolicy:
    """The best retention as a function of the surplus, and its value."""

    _table: Table
    _valuation: Valuation

    def retention(self, capital: Array) -> Array:
        """The share of a claim to keep at each surplus; at a jump, the share above it."""
        return self._table(np.asarray(capital, dtype=float))

    def value(self, capital: Array) -> Bounded:
        """The error covers both the value of `table` and that of the true optimum."""
        found, equation = self._valuation.at(capital), self._valuation.solution.equation
        if self._table.shares[0] > 0 or equation.premium != equation.reinsurance:
            return found
        # Resting at zero is worth nothing. A dash too short for the mesh may gain up to the value just above.
        above = self._valuation.at(self._valuation.edges[1:2] * equation.money_unit)
        return Bounded(found.value, np.where(np.asarray(capital) == 0, abs(above.value) + above.error, found.error))

    def table(self) -> tuple[Array, Array]:
        """Knots from 0 and retentions: linear between knots, constant beyond the last. A repeated knot is a jump."""
        return self._table.knots.copy(), self._table.shares.copy()


def solve_jump(problem: Problem, reach: float, tolerance: float = 1e-4) -> JumpPolicy:
    """The best policy at every surplus, whose value aims at the relative `tolerance` up to the capital `reach`."""
    equation = Equation.of(problem)
    least, reach = _least_surplus(equation), reach / equation.money_unit
    table, teeth = _NO_REINSURANCE, Teeth.of(problem.claims)
    smooth: list[Solution] = []
    rays: list[Rays | None] = [None]
    for level, steps in enumerate(_STEPS):
        base = base_mesh(equation, least, reach, level)
        if level > 1 and (len(base) > _MOST_CELLS or seconds_left() < 0):
            break
        x = samples(base[: np.searchsorted(base, reach, side="right") + 1])
        # Teeth keep a coarse table from settling any closer.
        settled = max(tolerance / 10, 5e-3 / 10**level) if teeth and level < 2 else tolerance / 10
        table, solution, neighbour = _iterate(equation, table, base, x, steps, settled)
        smooth.append(solution)
        solutions, coarser_rays = smooth, None
        if teeth:
            if level < _RAY_LEVELS:
                rays.append(teeth.rays(_grafted(solution, rays[-1], base), table, base, level))
            toothed = _grafted(solution, rays[-1], base)
            if _is_better(toothed(x), solution(x)):
                solutions = [*(_grafted(each, rays[-1], base, toothed) for each in smooth[-3:-1]), toothed]
                neighbour = _grafted(neighbour, rays[-1], base, toothed)
                coarser_rays = _grafted(solution, rays[-2], base, toothed)
        if level > 1 and _agree(solutions[-1], solutions[-2], x, tolerance / 3):
            break

    base = base_mesh(equation, least, reach, 1)
    safest = _safest(equation, table, base, x, tolerance)
    table = rays[-1].graft(equation, table) if rays[-1] and coarser_rays and safest is table else safest
    valuation = evaluate(equation, table, fitted_mesh(equation, table, base, safest.jumps), reach, tolerance / 2)
    x = samples(valuation.edges)
    values = solutions[-1](x)
    gap = np.maximum(1.5 * spread(values - solutions[-2](x)), spread(values - neighbour(x)))
    if coarser_rays:
        gap += 1.5 * spread(values - coarser_rays(x))
    if len(solutions) > 2:
        gap = np.maximum(gap, spread(values - solutions[-3](x)) / 16)
    gap += spread(values - valuation.solution(x))
    in_money = Table(table.knots * equation.money_unit, table.shares)
    return JumpPolicy(in_money, valuation._replace(errors=valuation.errors + gap))


def policy_value(problem: Problem, retention: Retention, capital: Array) -> Bounded:
    """The value at each capital of keeping the share `retention(surplus)`, which must be defined at every surplus."""
    equation = Equation.of(problem)
    x = np.asarray(capital, dtype=float) / equation.money_unit

    def share(surplus: Array) -> Array:
        return np.clip(np.broadcast_to(retention(surplus * equation.money_unit), surplus.shape), 0.0, 1.0)

    # A policy that keeps little near zero makes the claims small there, and its value may be singular.
    first = float(share(np.zeros(1))[0])
    least = _least_surplus(equation) if first > 0 else 1e-4 * x[x > 0].min(initial=1.0)
    least = max(min(least, 0.02 * (first or 1)), 1e-14)
    reach = float(x.max(initial=0.0))
    base = base_mesh(equation, least, reach)
    edges = fitted_mesh(equation, share, base, find_jumps(share, base))
    return evaluate(equation, share, edges, reach, _POLICY_VALUE_TOLERANCE).at(capital)


def _least_surplus(equation: Equation) -> float:
    """The scale of the first cells: where the risk of waiting for more surplus balances the discounting."""
    rate = max(abs(equation.premium), abs(equation.reinsurance), 0.01)
    stake = 1 + max(-equation.bankruptcy, 0) / equation.span
    return max(min(0.02, equation.discount / stake, 0.1 * rate / equation.discount), 1e-11)


def _rising_share(equation: Equation) -> float:
    """The least share that leaves a clearly positive income; zero if there is none."""
    return min(1.001 * (1 - equation.premium / equation.reinsurance), 1.0) if equation.premium > 0 else 0.0


def _value_on(equation: Equation, table: Table, base: Array) -> Solution:
    return solve_on(equation, table, fitted_mesh(equation, table, base, table.jumps), alternate=True)


def _grafted(solution: Solution, rays: Rays | None, base: Array, beside: Solution | None = None) -> Solution:
    """The value of the solution's table with the rays, if any, grafted on.

    It starts from the mesh of a solution `beside` it, so that only their policies make them differ.
    """
    equation, smooth = solution.equation, solution.retention
    if rays is None:
        return solution
    assert isinstance(smooth, Table)
    table = rays.graft(equation, smooth)
    if beside is None:
        edges = fitted_mesh(equation, table, base, smooth.jumps)
    else:
        covered = rays.bounds[-1] if equation.income(smooth.shares).min() > 0 else 0.0
        edges = fitted_mesh(equation, table, beside.edges, smooth.jumps[smooth.jumps > covered])
    return solve_on(equation, table, edges, alternate=True)


def _gain(values: Array, others: Array) -> Array:
    return (values - others) / magnitude(np.maximum(values, others))[:, None]


def _is_better(values: Array, others: Array) -> bool:
    gain = _gain(values, others)
    return bool(gain.max() >= -gain.min())


def _iterate(
    equation: Equation, table: Table, base: Array, x: Array, steps: int, tolerance: float, floor: float = 0.0
) -> tuple[Table, Solution, Solution]:
    """The best policy met before the value at `x` settles or stops rising, its value, and that of the next step.

    If the best is the last, the step before stands in for the next.
    """
    tables, solutions, scores = [table], [_value_on(equation, table, base)], [-np.inf]
    size = magnitude(solutions[0](x))[:, None]
    best = 0
    for step in range(1, steps + 1):
        tables.append(improve(solutions[-1], floor))
        solutions.append(_value_on(equation, tables[-1], base))
        # Where V is flat to rounding, a step can stray into negative incomes that the surplus then cannot pass.
        collapsed = np.min((solutions[-1](x) - solutions[-2](x)) / size) < -0.3
        if collapsed and floor < _rising_share(equation) <= tables[-2].shares.min():
            floor = _rising_share(equation)
            tables[-1] = improve(solutions[-2], floor)
            solutions[-1] = _value_on(equation, tables[-1], base)
        scores.append(float(np.mean(solutions[-1](x) / size)))
        if _agree(solutions[-1], solutions[-2], x, tolerance):
            best = step if scores[step] > scores[best] - tolerance else best
            break
        best = int(np.argmax(scores))
        if step - best >= max(steps // 4, 2) or seconds_left() < 0:
            break
    return tables[best], solutions[best], solutions[best + 1 if best + 1 < len(solutions) else best - 1]


def _safest(equation: Equation, table: Table, base: Array, x: Array, tolerance: float) -> Table:
    """The table, unless it loses to no reinsurance by resting, or by following the errors of the mesh."""
    edges = fitted_mesh(equation, table, base, table.jumps)
    values, plain = solve_on(equation, table, edges)(x), _value_on(equation, _NO_REINSURANCE, base)(x)
    if _gain(values, plain).min() < -tolerance and has_traps(equation, table, edges):
        return _iterate(equation, _NO_REINSURANCE, base, x, _STEPS[1], tolerance, _rising_share(equation))[0]
    return table if _is_better(values, plain) else _NO_REINSURANCE


def _agree(one: Solution, other: Solution, x: Array, tolerance: float) -> bool:
    values = one(x)
    return bool(np.all(spread(values - other(x)) <= tolerance * magnitude(values)))

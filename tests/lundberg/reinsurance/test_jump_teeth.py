import numpy as np

from lundberg.laws.discrete import Discrete
from lundberg.reinsurance.dynamic.jump import solve_jump
from lundberg.reinsurance.dynamic.jump_equation import Equation, solve_on
from lundberg.reinsurance.dynamic.jump_improve import Table
from lundberg.reinsurance.dynamic.jump_value import base_mesh
from lundberg.reinsurance.dynamic.problem import Problem


def test_no_atoms_ray_beats_the_policy_and_the_value_is_the_tables():
    sizes = 1 + np.random.default_rng(0).pareto(1.6, 150)
    sizes /= sizes.mean()
    problem = Problem(Discrete(sizes), 50, 57.5, 60, 0.05, 0)
    policy, equation = solve_jump(problem, 10, 1e-3), Equation.of(problem)
    table = Table(*policy.table())
    # Here, unlike in the solver, every jump of the policy is an edge of the mesh.
    solution = solve_on(equation, table, np.union1d(base_mesh(equation, 1e-3, 10, 2), table.jumps))
    x = np.linspace(0.01, 4, 200)
    value, error = policy.value(x)
    assert np.all(error <= 1e-3 * value)
    assert np.all(np.abs(solution(x) * equation.value_unit - value) <= error)

    shares = np.column_stack([table(x), np.clip(x[:, None] / sizes / (1 + 1e-7), 0.2, 1)])
    gains = solution.hamiltonian(x, shares) / equation.income(shares)
    tooth = solution(np.zeros(1))[0] / len(sizes)
    assert np.mean(gains.max(axis=1) - gains[:, 0]) < 0.002 * tooth

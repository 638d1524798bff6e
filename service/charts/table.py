"""The one table of charts: for each POST route whose result has `points`, the function that draws it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from service.charts.drawings import capital, claims, clemency, dynamic, investment, new_business, reinsurance, ruin
from service.charts.rows import Json

if TYPE_CHECKING:
    from service.charts.sheet import Sheet

CHARTS: dict[str, Callable[["Sheet", Json], None]] = {
    "/v1/ruin/probability": ruin.probability,
    "/v1/ruin/approximations": ruin.approximations,
    "/v1/ruin/target": ruin.target,
    "/v1/simulations/ruin": ruin.simulated,
    "/v1/capital/minimum": capital.minimum,
    "/v1/capital/aggregate": capital.aggregate,
    "/v1/claims/fit": claims.tails,
    "/v1/new-business/policy": new_business.policy,
    "/v1/simulations/new-business": new_business.grid,
    "/v1/reinsurance/retention": reinsurance.retention,
    "/v1/reinsurance/dynamic": dynamic.optimum,
    "/v1/simulations/dynamic-reinsurance": dynamic.policies,
    "/v1/reinsurance/clemency/frontier": clemency.frontier,
    "/v1/reinsurance/system/optimum": reinsurance.system,
    "/v1/reinsurance/target-plan": reinsurance.target_plan,
    "/v1/investment/ruin": investment.computed,
    "/v1/simulations/investment": investment.simulated,
    "/v1/simulations/brownian-integral": investment.brownian_integral,
}

"""The one table of synchronous routes. Routing, batches and the OpenAPI document follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lundberg.capital.aggregate import AggregateRequest, AggregateResult, aggregate_loss
from lundberg.capital.minimum import MinimumCapitalRequest, MinimumCapitalResult, minimum_capital
from lundberg.capital.premium import PremiumRequest, PremiumResult, minimum_premium
from lundberg.investment.fit import InvestmentFitRequest, InvestmentFitResult, fit_investment
from lundberg.investment.ruin import InvestmentRequest, InvestmentResult, investment_ruin
from lundberg.new_business.policy import NewBusinessRequest, NewBusinessResult, new_business_policy
from lundberg.reinsurance.clemency.evaluation import ClemencyRequest, ClemencyResult, clemency_contract
from lundberg.reinsurance.clemency.frontier import FrontierRequest, FrontierResult, clemency_frontier
from lundberg.reinsurance.clemency.offer import OfferRequest, OfferResult, clemency_offer
from lundberg.reinsurance.dynamic.answer import DynamicReinsuranceRequest, DynamicReinsuranceResult, dynamic_reinsurance
from lundberg.reinsurance.retention import RetentionRequest, RetentionResult, best_retention
from lundberg.reinsurance.system.evaluation import SystemRequest, SystemResult, system_decay
from lundberg.reinsurance.system.optimum import SystemOptimumRequest, SystemOptimumResult, system_optimum
from lundberg.reinsurance.target_plan import TargetPlanRequest, TargetPlanResult, target_plan
from lundberg.result import Result
from lundberg.ruin.approximations import ApproximationsRequest, ApproximationsResult, ruin_approximations
from lundberg.ruin.probability import RuinRequest, RuinResult, ruin_probability
from lundberg.ruin.target import TargetRequest, TargetResult, reach_target
from lundberg.spec import Spec


@dataclass(frozen=True)
class Route:
    """A computation that answers a POST at once. The function's name is its operation id."""

    path: str
    request_type: type[Spec]
    result_type: type[Result]
    function: Callable[[Any], Result]
    summary: str

    @property
    def tag(self) -> str:
        """The family of questions: the first part of the path after the version."""
        return self.path.split("/")[2]


ROUTES = (
    Route("/v1/ruin/probability", RuinRequest, RuinResult, ruin_probability, "The probability of ruin"),
    Route(
        "/v1/capital/minimum",
        MinimumCapitalRequest,
        MinimumCapitalResult,
        minimum_capital,
        "The least capital for a probability of ruin",
    ),
    Route(
        "/v1/new-business/policy",
        NewBusinessRequest,
        NewBusinessResult,
        new_business_policy,
        "When to buy and sell extra business",
    ),
    Route(
        "/v1/reinsurance/dynamic",
        DynamicReinsuranceRequest,
        DynamicReinsuranceResult,
        dynamic_reinsurance,
        "The best quota share at each surplus",
    ),
    Route(
        "/v1/ruin/approximations",
        ApproximationsRequest,
        ApproximationsResult,
        ruin_approximations,
        "Bounds and approximations of ruin",
    ),
    Route("/v1/ruin/target", TargetRequest, TargetResult, reach_target, "The chance of reaching a target before ruin"),
    Route(
        "/v1/capital/premium",
        PremiumRequest,
        PremiumResult,
        minimum_premium,
        "The least premium for a probability of ruin",
    ),
    Route(
        "/v1/capital/aggregate",
        AggregateRequest,
        AggregateResult,
        aggregate_loss,
        "Value at risk of a period's total loss",
    ),
    Route(
        "/v1/reinsurance/retention", RetentionRequest, RetentionResult, best_retention, "The best retention of a treaty"
    ),
    Route(
        "/v1/reinsurance/clemency",
        ClemencyRequest,
        ClemencyResult,
        clemency_contract,
        "The figures of a contract with a clemency period",
    ),
    Route(
        "/v1/reinsurance/clemency/frontier",
        FrontierRequest,
        FrontierResult,
        clemency_frontier,
        "The clemency contracts that meet two given ratios",
    ),
    Route(
        "/v1/reinsurance/clemency/offer",
        OfferRequest,
        OfferResult,
        clemency_offer,
        "The reinsurer's best clemency contract",
    ),
    Route(
        "/v1/reinsurance/system",
        SystemRequest,
        SystemResult,
        system_decay,
        "The safety of an insurer and its reinsurer together",
    ),
    Route(
        "/v1/reinsurance/system/optimum",
        SystemOptimumRequest,
        SystemOptimumResult,
        system_optimum,
        "The safest split between an insurer and its reinsurer",
    ),
    Route(
        "/v1/reinsurance/target-plan",
        TargetPlanRequest,
        TargetPlanResult,
        target_plan,
        "The cheapest retention and injections that reach a target",
    ),
    Route(
        "/v1/investment/ruin",
        InvestmentRequest,
        InvestmentResult,
        investment_ruin,
        "Ruin and expected surplus by risky share",
    ),
    Route(
        "/v1/investment/fit",
        InvestmentFitRequest,
        InvestmentFitResult,
        fit_investment,
        "A portfolio's parameters from a surplus history",
    ),
)

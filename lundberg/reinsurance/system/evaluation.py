"""How fast the failure probability of an insurer and its reinsurer falls, on given terms."""

import math
from typing import Literal

from lundberg.reinsurance.system.cumulants import Payment, Wait
from lundberg.reinsurance.system.rates import Company, require_light_tail
from lundberg.reinsurance.system.terms import Companies, SystemTerms
from lundberg.result import Notice, Record, Result


class SystemRequest(SystemTerms):
    """The decay rates of two companies that split light-tailed claims by size."""


class CompanyRates(Record):
    """How fast one company's chance of ruin falls with the number of claims."""

    decay_rate: float | None
    """Per claim: ruin within N claims is of the order exp(−N·decay_rate). Null if the company cannot be ruined."""
    terminal_decay_rate: float | None
    """Per claim: the like for being insolvent at the last claim."""
    early_ruin: bool
    """Whether the likeliest ruin comes before the last claim."""
    expected_profit: float
    """Premium less payment, in money per claim of any size."""


class SystemResult(Result):
    """The safety of each company, and of the two together."""

    insurer: CompanyRates
    """The company that pays the claims up to the threshold."""
    reinsurer: CompanyRates
    """The company that pays the larger claims."""
    decay_rate: float | None
    """Per claim: the smaller of the two companies' rates. Null if neither can be ruined."""
    weakest: Literal["insurer", "reinsurer"] | None
    """The company with the smaller rate; the insurer in a tie, and null if neither can be ruined."""
    failure_order: float
    """exp(−claim_count·decay_rate): the order of magnitude of the failure probability, not its value."""
    merged_decay_rate: float | None
    """Per claim: the rate of one company with both capitals, all claims and the whole premium."""


def finite(rate: float) -> float | None:
    return rate if rate < math.inf else None


def merged_rate(companies: Companies, wait: Wait) -> tuple[float | None, list[Notice]]:
    """The rate of one company with both capitals, and a warning if it is null."""
    cushion = (companies.insurer_capital + companies.reinsurer_capital) / companies.claim_count
    rate = Company(Payment(companies.model.claims), wait, cushion).rate(companies.model.gross_premium_rate).value
    detail = "merged_decay_rate is null (infinite, or above 1e9): one company with both capitals is never ruined."
    return finite(rate), [] if rate < math.inf else [Notice(code="infinite_rate", detail=detail)]


def system_decay(request: SystemRequest) -> SystemResult:
    """The large-deviation rates of each company's ruin and of the system's failure."""
    require_light_tail(request)
    claims, count, wait = request.model.claims, request.claim_count, Wait(request.model.arrivals.wait)
    kept = Company(Payment(claims, high=request.threshold), wait, request.insurer_capital / count)
    ceded = Company(Payment(claims, low=request.threshold), wait, request.reinsurer_capital / count)
    insurer, insurer_notices = _assess("insurer", kept, request.kept_premium_rate)
    reinsurer, reinsurer_notices = _assess("reinsurer", ceded, request.ceded_premium_rate)
    merged, notices = merged_rate(request, wait)
    first, second = (math.inf if one.decay_rate is None else one.decay_rate for one in (insurer, reinsurer))
    rate = min(first, second)
    return SystemResult(
        method="large_deviations",
        warnings=insurer_notices + reinsurer_notices + notices,
        insurer=insurer,
        reinsurer=reinsurer,
        decay_rate=finite(rate),
        weakest=None if rate == math.inf else "insurer" if first <= second else "reinsurer",
        failure_order=math.exp(-count * rate),
        merged_decay_rate=merged,
    )


def _assess(name: str, company: Company, premium_rate: float) -> tuple[CompanyRates, list[Notice]]:
    terminal = company.rate(premium_rate, terminal=True).value
    rate, profit = company.rate(premium_rate), -company.expected_loss(premium_rate)
    early = rate.ruin_at < 1 or rate.value < terminal * (1 - 1e-9)
    notices = {}
    if rate.value == math.inf:
        notices["infinite_rate"] = f"The {name}'s rates are null (infinite): it cannot lose more than its capital."
        if company.unlimited:
            notices["infinite_rate"] = f"The {name}'s rates are null: they are above 1e9, as good as infinite."
    elif rate.value == 0:
        cause = "its expected loss uses up its capital" if profit < 0 else "it has no capital"
        notices["zero_rate"] = (
            f"The {name}'s ruin is not rare: {cause}. /v1/simulations/system gives the failure probability."
        )
    elif profit < 0:
        notices["losing_company"] = f"The {name} loses {-profit:.6g} per claim on average, so it is ruined in the end."
    elif early:
        notices["early_ruin"] = (
            f"The {name}'s likeliest ruin comes before the last claim, so terminal_decay_rate overstates its safety."
        )
    if rate.value < terminal == math.inf:
        notices["infinite_rate"] = f"The {name}'s terminal_decay_rate is null: it is above 1e9, as good as infinite."
    rates = CompanyRates(
        decay_rate=finite(min(rate.value, terminal)),
        terminal_decay_rate=finite(terminal),
        early_ruin=early,
        expected_profit=profit,
    )
    return rates, [Notice(code=code, detail=detail) for code, detail in notices.items()]

"""Maximum likelihood estimates of a portfolio from a history of its surplus."""

from lundberg.investment.fit.estimation import InvestmentFitRequest, InvestmentFitResult, fit_investment

__all__ = ["InvestmentFitRequest", "InvestmentFitResult", "fit_investment"]

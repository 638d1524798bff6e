"""The total of one period's claims: value at risk, tail value at risk and economic capital."""

from lundberg.capital.aggregate.measures import AggregateRequest, AggregateResult, aggregate_loss

__all__ = ["AggregateRequest", "AggregateResult", "aggregate_loss"]

"""The least premium for a given capital and probability of ruin."""

from lundberg.capital.premium.minimum import PremiumRequest, PremiumResult, minimum_premium

__all__ = ["PremiumRequest", "PremiumResult", "minimum_premium"]

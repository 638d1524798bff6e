"""The best retention of a quota share or an excess of loss treaty."""

from lundberg.reinsurance.retention.best import RetentionRequest, RetentionResult, best_retention

__all__ = ["RetentionRequest", "RetentionResult", "best_retention"]

"""The chance that the surplus reaches a level before ruin."""

from lundberg.ruin.target.reach import TargetRequest, TargetResult, reach_target

__all__ = ["TargetRequest", "TargetResult", "reach_target"]

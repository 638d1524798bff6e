"""Reaching a target surplus with reinsurance and shareholder money."""

from lundberg.reinsurance.target_plan.plan import TargetPlanRequest, TargetPlanResult, target_plan

__all__ = ["TargetPlanRequest", "TargetPlanResult", "target_plan"]

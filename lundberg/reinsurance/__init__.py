"""Choosing and designing reinsurance."""

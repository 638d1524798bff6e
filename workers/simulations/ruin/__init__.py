"""Ruin within a horizon, by simulation."""

"""Ruin under a contract with a clemency period, by importance sampling."""

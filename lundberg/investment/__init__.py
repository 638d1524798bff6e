"""Investing the surplus under a limit on ruin."""

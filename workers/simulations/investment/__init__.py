"""Simulation of a surplus that is invested, for many risky shares on the same draws."""

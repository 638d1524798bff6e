"""Ruin by simulation, within a horizon or ultimate."""

"""A quota share that follows the surplus, by simulation."""

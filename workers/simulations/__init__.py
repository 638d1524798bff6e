"""The kinds of simulation, one module each."""

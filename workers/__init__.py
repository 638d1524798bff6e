"""Monte Carlo jobs: their kinds, their kernels and the engine that runs them."""

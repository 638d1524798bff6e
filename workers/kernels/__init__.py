"""The compiled parts that simulations share: random bits, the logarithm and the sampler."""

"""The exponential Brownian integral, by three schemes on shared draws."""

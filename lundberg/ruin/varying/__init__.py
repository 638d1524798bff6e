"""Ultimate ruin under Poisson arrivals, with a premium that depends on the surplus."""

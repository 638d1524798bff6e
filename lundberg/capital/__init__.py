"""Capital and premium for a given risk of ruin."""

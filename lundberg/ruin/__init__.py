"""The probability of ruin."""

"""A reinsurance contract under which the insurer pays no premium while its surplus is low."""

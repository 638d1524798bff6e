"""From a file of claims to a model."""

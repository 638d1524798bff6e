"""The failure of an insurer and its reinsurer as one system, by importance sampling."""

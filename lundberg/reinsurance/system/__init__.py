"""An insurer and its reinsurer as one system, which fails when either is ruined."""

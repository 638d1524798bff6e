"""Taking on a second portfolio near ruin."""

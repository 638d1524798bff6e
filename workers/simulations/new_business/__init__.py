"""Buy and sell levels for new business, searched by simulation."""

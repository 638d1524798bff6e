"""A client for a running Lundberg service."""

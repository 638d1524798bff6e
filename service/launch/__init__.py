"""Starting the service's processes and keeping them alive."""


class LaunchError(Exception):
    """The service cannot start, for a reason that its operator can mend."""

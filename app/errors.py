"""Faults of the service that the command line reports in one line."""


class CannotStart(Exception):
    """A setting, a port or a folder stands in the way. The message names the remedy."""


class ServerError(Exception):
    """A remote service cannot be reached, or does not answer as withprofit does."""

"""Why a problem is refused."""


class UnsupportedError(Exception):
    """The problem says something that Entente cannot plan with."""

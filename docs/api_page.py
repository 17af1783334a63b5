"""The name by which the tests of released interfaces know `tools.api_page`."""

from tools.api_page import public_names

__all__ = ["public_names"]

"""The dashboard: a page and a small HTTP interface, served by the daemon."""

from permlab.web.server import serving

__all__ = ["serving"]

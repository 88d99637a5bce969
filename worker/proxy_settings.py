"""The settings for a service that stands behind a reverse proxy."""

from pydantic import BaseModel


class ProxySettings(BaseModel):
    """A part of `Settings`."""

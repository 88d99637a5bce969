"""The WITHPROFIT_* environment variables. docs/operations.md describes each."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "withprofit"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="WITHPROFIT_", env_ignore_empty=True, hide_input_in_errors=True)

    redis_url: SecretStr | None = None
    cache_url: SecretStr | None = None
    cache_bytes: int = Field(default=2**30, ge=0)
    data_dir: Path = Field(default_factory=_data_dir)
    workers: int = Field(default_factory=_cores, ge=1)
    lease_seconds: float = Field(default=15, ge=1, le=3600)
    max_attempts: int = Field(default=5, ge=1)
    max_body_bytes: int = Field(default=2**29, ge=1)
    max_file_bytes: int = Field(default=2**30, ge=1)
    allow_anonymous: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("redis_url", "cache_url")
    @classmethod
    def _known_scheme(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None and not url.get_secret_value().startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @property
    def ledger_address(self) -> str:
        """The URL, password included, of the Redis that holds the jobs and the queue."""
        if self.redis_url is None:
            raise ValueError("WITHPROFIT_REDIS_URL is not set")
        return self.redis_url.get_secret_value()

    @property
    def cache_address(self) -> str:
        """The URL, password included, of the Redis that holds the cache."""
        return self.cache_url.get_secret_value() if self.cache_url else self.ledger_address

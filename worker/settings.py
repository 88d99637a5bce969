"""The WITHPROFIT_* environment variables. docs/settings.md describes each."""

import os
import re
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from worker.proxy_settings import ProxySettings
from worker.store import address, tls
from worker.store.records import Quotas


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "withprofit"


def _split(keys: SecretStr) -> list[str]:
    return [key.strip() for key in keys.get_secret_value().split(",") if key.strip()]


class Settings(BaseSettings, ProxySettings):
    model_config = SettingsConfigDict(env_prefix="WITHPROFIT_", env_ignore_empty=True, hide_input_in_errors=True)

    redis_url: SecretStr | None = None
    cache_url: SecretStr | None = None
    cache_bytes: int = Field(default=2**30, ge=0)
    data_dir: Path = Field(default_factory=_data_dir)
    workers: int = Field(default_factory=_cores, ge=1)
    lease_seconds: float = Field(default=15, ge=1, le=3600)
    max_attempts: int = Field(default=5, ge=1)
    hang_seconds: float = Field(default=60, ge=1)
    heartbeat_file: Path | None = None
    max_body_bytes: int = Field(default=2**29, ge=1)
    max_file_bytes: int = Field(default=2**30, ge=1)
    max_queued_jobs: int = Field(default=1000, ge=1)
    max_stored_jobs: int = Field(default=100_000, ge=1)
    max_stored_files: int = Field(default=10_000, ge=1)
    max_stored_bytes: int = Field(default=2**33, ge=1)
    max_open_requests: int = Field(default=500, ge=1)
    max_check_seconds: float = Field(default=300, gt=0, le=86_400)
    max_check_bytes: int = Field(default=6 * 2**30, ge=2**28)
    max_stall_seconds: float = Field(default=30, gt=0, le=3600)
    retention_days: float = Field(default=30, ge=0, le=36_500)
    api_keys: SecretStr | None = None
    allow_anonymous: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("redis_url", "cache_url")
    @classmethod
    def _usable_url(cls, url: SecretStr | None, setting: ValidationInfo) -> SecretStr | None:
        if url is not None:
            store = address.parse_address(url.get_secret_value())
            if store.scheme == "rediss" and setting.field_name == "redis_url":  # an API need not have the cache's files
                tls.context(store)
        return url

    @field_validator("api_keys")
    @classmethod
    def _usable_keys(cls, keys: SecretStr | None) -> SecretStr | None:
        if keys is not None and not all(re.fullmatch("[!-~]+", key) for key in _split(keys) or [""]):
            raise ValueError("must be keys of visible ASCII characters, with commas between them")
        return keys

    @property
    def keys(self) -> list[str]:
        return _split(self.api_keys) if self.api_keys else []

    @property
    def secrets(self) -> list[str]:
        """What no log may show."""
        return [*self.keys, *(password for store in self._stores for password in store.passwords)]

    @property
    def ignored_url_options(self) -> list[str]:
        return sorted({name for store in self._stores for name in store.ignored})

    @property
    def _stores(self) -> list[address.Address]:
        return [address.parse_address(url.get_secret_value()) for url in (self.redis_url, self.cache_url) if url]

    @property
    def quotas(self) -> Quotas:
        return {
            "queued_jobs": self.max_queued_jobs,
            "stored_jobs": self.max_stored_jobs,
            "stored_files": self.max_stored_files,
            "stored_bytes": self.max_stored_bytes,
        }

    @property
    def store_address(self) -> str:
        """The URL, password included, of the Redis that holds the jobs and the queue."""
        if self.redis_url is None:
            raise ValueError("WITHPROFIT_REDIS_URL is not set")
        return self.redis_url.get_secret_value()

    @property
    def cache_address(self) -> str:
        """The URL, password included, of the Redis that holds the cache."""
        return self.cache_url.get_secret_value() if self.cache_url else self.store_address

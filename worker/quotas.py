"""How much of the ledger one owner may take. The step that would pass a quota checks it, so races cannot."""

from typing import Literal

Quota = Literal["queued_jobs", "stored_jobs", "stored_files", "stored_bytes"]
Quotas = dict[Quota, int]
"""A quota that is left out is no limit."""


class OverQuota(Exception):
    """Nothing was stored."""

    def __init__(self, quota: Quota, quotas: Quotas | None) -> None:
        super().__init__(quota)
        self.quota = quota
        self.limit = (quotas or {})[quota]

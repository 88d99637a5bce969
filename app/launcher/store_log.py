"""An embedded store's log file, which is the only place where it says why it has exited."""

from pathlib import Path

_QUOTED_LINES = 5
_IRRELEVANT = "Memory overcommit must be enabled"
"""The store says this at every start on most machines."""

_REMEDIES = {
    "RDB format version": (
        "A later Redis wrote these files in a binary format. Have it write them again as plain commands: "
        "see 'Backup and restore' in docs/operations.md."
    ),
    "Permission denied": "Give the folder, and all in it, to the user who runs withprofit.",
    "No such file": "The copy is incomplete. Copy the whole of appendonlydir again.",
}
"""By words of the store's message."""


class StoreLog:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._bytes_seen = len(self._read())

    def explain_exit(self) -> str:
        """The last lines that are new since the previous call, with the remedy if we know one."""
        written = self._read()
        lines = written[self._bytes_seen :].decode(errors="replace").splitlines()
        self._bytes_seen = len(written)
        # A line is "PID:ROLE DATE TIME # MESSAGE".
        messages = [line.split(" # ", 1)[-1].rstrip(". ") for line in lines if line and _IRRELEVANT not in line]
        if not (said := ". ".join(messages[-_QUOTED_LINES:])):
            return ""
        remedies = [remedy for words, remedy in _REMEDIES.items() if words in said]
        return " ".join([f'{self.path} says: "{said}."', *remedies])

    def _read(self) -> bytes:
        try:
            return self.path.read_bytes()
        except OSError:  # none yet; or the store cannot open it either, and says so on stderr
            return b""

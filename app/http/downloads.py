"""The names under which a job's files are saved."""

import re
import unicodedata
from urllib.parse import quote

from withprofit.report.formats import one_line
from worker.store.records import JobRecord

_RESERVED = re.compile(r"""[\s\\/:*?"<>|%;-]+""")
"""What some file system or browser does not take in a name, or reads as something else. A run becomes one hyphen."""

_NAME_BYTES = 150
"""File systems take 255 in all."""

_ID_CHARACTERS = 8


def saved_as(record: JobRecord, content: str, extension: str, inline: bool = False) -> dict[str, str]:
    """The header Content-Disposition (RFC 6266) of a job's file, such as "valuation-Q4-2025-1a2b3c4d.xlsx".

    `content` comes first, so that no name can make a hidden file, an option or a device. The id keeps apart the jobs
    of one name. A name that is not ASCII is sent twice: whole, and in ASCII for the clients that read only that.
    """

    def file_name(name: str) -> str:
        words = _RESERVED.sub("-", name).encode()[:_NAME_BYTES].decode(errors="ignore").strip("-.")
        return f"{content}-{words}-{record.id[:_ID_CHARACTERS]}" if words else f"{content}-{record.id}"

    name = one_line(record.name or "")
    whole = file_name(name)
    plain = file_name(unicodedata.normalize("NFKD", name).encode("ascii", errors="ignore").decode())
    header = f'{"inline" if inline else "attachment"}; filename="{plain}.{extension}"'
    if whole != plain:
        header += f"; filename*=UTF-8''{quote(whole, safe='')}.{extension}"
    return {"Content-Disposition": header}

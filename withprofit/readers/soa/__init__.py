"""The Society of Actuaries' table library.

`xtbml` and `export` turn its two formats into the same `content`. `layouts` recognises which of a file's tables belong
together, `choice` finds the one that is meant, and `reading` reads it, with `select` and `yearly`.
"""

from withprofit.readers.soa.export import is_export
from withprofit.readers.soa.reading import read_library_improvement, read_library_table
from withprofit.readers.soa.xtbml import is_xml

__all__ = ["is_export", "is_xml", "read_library_improvement", "read_library_table"]

"""Cells that hold a spreadsheet's error, such as #N/A, in place of a value."""

import re

UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that was saved without a value. That value may well exist, so this is not among the errors."""
RECALCULATE = "Open the workbook in a spreadsheet, recalculate it (Ctrl+Alt+F9 in Excel) and save it."
_ERROR = re.compile(r"#[^\s#]{2,15}[!?]|#[A-Z]/[A-Z]( .{1,20})?|#NV|#NA|Err:\d{3}")


def is_error(text: str) -> bool:
    """Whether a cell holds an error, in any language: #VALUE!, #WERT!, #N/A or #I/T."""
    return bool(_ERROR.fullmatch(text))

"""A result for people. `sections` says what is shown, in the terms of `content`; `page` and `workbook` lay it out."""

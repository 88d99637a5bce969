"""Says what a file seems to hold. The readers of a valuation do the reading, so the two cannot disagree.

inspector.py   the steps, and the answer
outline.py     the format, the sheets, and each sheet's header and columns
clues.py       which contents the words in a sheet speak for
contents.py    for each content: its reader, its place in a request, and its first values
mappings.py    guesses at `columns`, for policies and scenarios
attempts.py    tries a reader, and guesses the options that its refusals ask for
"""

"""Headers of several rows, in which a heading may stand over a group of columns."""

from collections import defaultdict
from collections.abc import Sequence


def spread(row: Sequence[str], names: Sequence[str]) -> list[str]:
    """Each column's heading in a row above the columns' `names`, or "".

    A heading reaches to the right as far as the next heading, or the next column with no name. That holds only if it
    stands at the left of its group, which shows in that all columns of one name then have a heading. Where they do
    not, each keeps only what stands right above it.
    """
    reached, heading = [], ""
    for cell, name in zip(row, names, strict=True):
        heading = cell or (heading if name else "")
        reached.append(heading)
    by_name = defaultdict(list)
    for name, heading in zip(names, reached, strict=True):
        by_name[name].append(heading)
    is_whole = {name: all(headings) for name, headings in by_name.items()}
    return [heading if is_whole[name] else cell for cell, heading, name in zip(row, reached, names, strict=True)]


def joined(headings: Sequence[str]) -> str:
    """Headings from the top down, as one name. One that is merged over several rows counts once."""
    return " ".join(dict.fromkeys(" ".join(heading.split()) for heading in headings if heading))

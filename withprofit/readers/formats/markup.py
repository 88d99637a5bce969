"""XML, read without a document type: so no entity is ever expanded, and nothing is fetched."""

from collections.abc import Callable, Iterable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from withprofit.readers.origin import Origin
from withprofit.schema import limits


def local(name: str) -> str:
    """A name without its namespace prefix."""
    return name.rpartition(":")[2]


def scan(
    pieces: Iterable[bytes] | Iterable[str],
    origin: Origin,
    start: Callable[[str, dict[str, str]], object],
    end: Callable[[str], object] | None,
    text: Callable[[str], object],
) -> None:
    """Call a handler for each opening tag, closing tag and text."""

    def refuse_doctype(*_: object) -> None:
        raise origin.refuse("The XML has a DOCTYPE, whose entities could expand without bound. Remove it.")

    origin.findings.where_is_pending = bool(origin.options.where)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    fed = 0
    try:
        for piece in pieces:
            if fed - parser.CurrentByteIndex > limits.TABLE_FILE_BYTES:
                raise origin.refuse(f"One XML tag is past the limit of {limits.TABLE_FILE_BYTES:,} bytes.")
            parser.Parse(piece, False)
            fed += len(piece)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise origin.refuse(f"The file's XML is damaged: {error}. Save or download it again.") from None


def tree(pieces: Iterable[bytes] | Iterable[str], origin: Origin) -> Element:
    """A small document, without its namespace prefixes."""
    builder, count = TreeBuilder(), 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > limits.XML_ELEMENTS:
            raise origin.refuse(f"The XML is past the limit of {limits.XML_ELEMENTS:,} elements.")
        builder.start(local(name), {local(name): value for name, value in attributes.items()})

    scan(pieces, origin, start, lambda name: builder.end(local(name)), builder.data)
    return builder.close()

"""XMP packets: `reading` turns one into plain values, and `writing` turns those back."""

from emdm.formats.xmp.reading import MOST_BYTES, Properties, parse, texts
from emdm.formats.xmp.writing import CONTINUED, divided, document, packet

__all__ = ["CONTINUED", "MOST_BYTES", "Properties", "divided", "document", "packet", "parse", "texts"]

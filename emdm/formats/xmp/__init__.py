"""XMP packets: `reading` turns one into plain values, and `writing` turns those back."""

from emdm.formats.xmp.reading import MOST_BYTES, Properties, parse, texts
from emdm.formats.xmp.writing import CONTINUED, divided, document, packet

__all__ = ["CONTINUED", "MOST_BYTES", "Properties", "divided", "document", "packet", "parse", "texts"]

XMP_TAG = 700  # where a TIFF keeps its packet
JPEG_XMP, PNG_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"XML:com.adobe.xmp\0"  # what comes before it in those

"""Whether LibRaw's colour matrix is a camera's own.

It looks a matrix up by the start of the model's name, so a body that is newer than it may get a forerunner's: the
ILCE-7M5 gets the ILCE-7's. That shows in its list of cameras, which has the shorter name and not the whole one.
"""

import re
from functools import cache

from emdm.capture.libraw import c_api
from emdm.capture.libraw.header import Header

_WAY_OUT = "update rawpy, or convert the file with Adobe DNG Converter"
_ROMAN = {"va": "5 a", "ii": "2", "iii": "3", "iv": "4", "v": "5", "vi": "6", "vii": "7"}


def doubt(camera: str | None, header: Header, has_matrix: bool) -> str | None:
    """The warning, if it is not."""
    if not has_matrix:
        return f"LibRaw has no colour matrix for the {camera or 'camera'}, so the colours are an estimate; {_WAY_OUT}"
    listed, model = _listed(header.make.lower().partition(" ")[0]), header.usual_model or header.model
    keys = _key(model), _key(header.model)  # a second name is listed without the series: "DC-G90 / G95"
    if any(own == key or (len(key) > 3 and own.endswith(f" {key}")) for own in keys for key in listed):
        return None
    forerunners = [name for key, name in listed.items() if key and model.lower().startswith(name.lower())]
    if not forerunners:
        return None
    return f"LibRaw does not list the {camera}, and may give it the {max(forerunners, key=len)}'s colours; {_WAY_OUT}"


@cache
def _listed(make: str) -> dict[str, str]:
    """That maker's models. An entry is like "Canon EOS 77D / 9000D" or "Sony ILCE-7M2 (A7 II)"."""
    api = c_api.library()
    entries = (entry.decode(errors="replace") for entry in api.libraw_cameraList()[: api.libraw_cameraCount()])
    models = (re.sub(r"^(OM Digital Solutions|\S+) ", "", x) for x in entries if x.lower().startswith(f"{make} "))
    names = [name.strip() for model in models for name in re.split(r"[/,] | \(", model)]
    return {_key(name): name for name in names}


def _key(model: str) -> str:
    """The same for "Z 6_2" and "Z 6 II", or for "DSC-RX100M3" and "DSC-RX100 III"."""
    model = re.sub(r"(?<=[\drs])m(?=\d)|mark|mk|digital|\(typ.*", " ", model.lower())
    return " ".join(_ROMAN.get(word, word) for word in re.findall(r"[a-z]+|\d+", model))

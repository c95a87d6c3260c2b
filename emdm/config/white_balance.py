"""Reading the forms of --white-balance."""

import re
import unicodedata

from emdm.config import values
from emdm.errors import UsageError
from emdm.settings import KELVINS, MOST_TINT, WHITE_BALANCE_MODES, Spot, Temperature

_FORMS = (
    f"give {', '.join(WHITE_BALANCE_MODES)}, a temperature such as 3200K, one with a tint such as 3200K,+10, "
    "a grey place such as spot:120,80, or the gains R,G,B, such as 2.1,1,1.5"
)


def parse(text: str) -> str | tuple[float, ...] | Temperature | Spot:
    plain = unicodedata.normalize("NFKC", text).strip().lower()
    try:
        if spot := re.fullmatch(r"spot\s*[:=](.*)", plain):
            return Spot(*(values.integer(part, 0, 1e9) for part in values.fields(spot[1], 2, "X,Y")))
        if light := re.fullmatch(r"([\d.]+)\s*k\s*(?:,(.*))?", plain):
            tint = 0.0 if light[2] is None else values.number(light[2], -MOST_TINT, MOST_TINT)
            return Temperature(values.number(light[1], *KELVINS), tint)
        if plain.count(",") == 2:
            return tuple(map(values.positive, text.split(",")))
        if any(map(str.isdigit, plain)):
            raise UsageError(f"{text[:80]!r} is no white balance")
        return values.choice("white balance", WHITE_BALANCE_MODES)(text)
    except UsageError as error:
        cause = str(error)
        raise UsageError(f"{cause} Or else {_FORMS}" if cause.endswith("?") else f"{cause}; {_FORMS}") from None

"""A photograph's stars, however its library wrote them."""

from contextlib import suppress

from emdm.formats.xmp import Properties, texts

REJECTED = -1

_REJECTIONS = {"xmpDM:pick": -1, "digiKam:PickLabel": 1}  # Lightroom and digiKam keep the flag apart from the stars
_PERCENTAGES = 1, 13, 38, 63, 88  # at which Windows shows each star


def rating(said: Properties) -> float:
    """From 1 to 5, 0 for none, or REJECTED."""

    def number(*names: str) -> float | None:
        for text in (text for name in names for text in texts(said.get(name))):
            with suppress(ValueError):
                if abs(value := float(text)) <= 100:
                    return value
        return None

    if any(number(name) == flag for name, flag in _REJECTIONS.items()):
        return REJECTED
    if (stars := number("xmp:Rating", "acdsee:rating")) is not None:
        return REJECTED if stars < 0 else min(stars, 5)
    percent = number("xmp:RatingPercent", "MicrosoftPhoto:Rating") or 0
    return sum(percent >= least for least in _PERCENTAGES)

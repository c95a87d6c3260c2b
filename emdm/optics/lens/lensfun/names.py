"""Which of Lensfun's lenses a name means. Cameras, Lensfun and people each spell them in their own way."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from emdm.errors import UsageError

_LATER = {"ii", "iii", "iv", "v"}  # a camera's name for a later version always says so
_VERSIONS = {"i", "is", "vr", "vc", "os", "oss", "stm", "usm", "wr", "macro", "apd"}
_TYPES = {"g", "d", "e", "p", "af", "vr"}  # what an F-mount body says of any maker's lens
_SIGMA_LINE = re.compile(r"[|\[ ]+([acs])(?:rt|ontemporary|ports)?\]?(?: \[?[acs](?:rt)?\]?)?(?: (0\d\d))?$")
_NEAREST = 5


class _Name(NamedTuple):
    words: Counter[str]
    asides: Counter[str]  # those of them that stand in brackets, such as a product code
    marks: tuple[str | None, ...]  # Sigma's product line and year, which either side may leave out

    @classmethod
    def of(cls, text: str) -> "_Name":
        text = re.sub(r"^(nikon .*[a-z].*) \d{2,3}$", r"\1", text.lower().strip())  # Lensfun may add Nikon's lens ID
        line = _SIGMA_LINE.search(text) if re.search(r"\bd[cg]\b", text) else None
        asides = " ".join(re.findall(r"\((.*?)\)", text))
        text, marks = (text[: line.start()], line.groups()) if line else (text, (None, None))
        return cls(Counter(words(text)), Counter(words(asides)), marks)


def words(text: str | None) -> list[str]:
    """Spelled alike, whatever the spaces and signs: "EF24-105mm f/4.0L MkII" is ef, 24, 105, 4, l, ii."""
    text = re.sub(r"(?<![a-z])(f/?|1:)\s?(?=\d[\d.]*(?![\d.]*(-[\d.]+)?\s?mm))|(?<=\d)\s?mm", " ", (text or "").lower())
    text = re.sub(r"(?<![a-z])(mk|mark)\.? ?(?=[iv]+\b)", " ", re.sub(r"(?<![a-z])f(?=\d\.\d)", " ", text))
    return [word if word.isalpha() else f"{float(word):g}" for word in re.findall(r"[a-z]+|\d+(?:\.\d+)?", text)]


def meant_by(stated: str | None, lenses: Sequence[Any], mounts: Collection[str]) -> list[Any]:
    """By a camera's name for its lens. The very same name is that lens, whichever mount it was measured on.

    Lensfun's names are often longer. That will do if only one of those `mounts` fits, and it is no other version.
    """
    ours, fitting = _Name.of(stated or ""), defaultdict(list)  # by the words that the camera's name lacks
    letters = set(filter(str.isalpha, ours.words))
    for lens in _with_numbers(ours, lenses) if letters and mounts else ():
        theirs, optional = _Name.of(lens.model), Counter(2 * [*words(lens.maker), "lens"])
        same_line = all(a == b for a, b in zip(ours.marks, theirs.marks, strict=True) if a and b)
        if same_line and ours.words - optional <= theirs.words:
            more = frozenset(theirs.words - ours.words - theirs.asides - optional)
            if not more or (set(lens.mounts) & set(mounts) and not more & _LATER):
                fitting[more].append((lens, bool(ours.marks[0]) == bool(theirs.marks[0])))
    if same := fitting.get(frozenset()):
        return [lens for lens, alike in same if alike] or [lens for lens, _ in same]
    if len(fitting) != 1 or letters <= _TYPES or ours.marks[0]:
        return []
    ((more, found),) = fitting.items()
    versions = _VERSIONS - {"is"} if "zuiko" in more else _VERSIONS  # Olympus's bodies never mention a stabiliser
    return [lens for lens, _ in found] if all(word.isalpha() and word not in versions for word in more) else []


def _with_numbers(name: _Name, lenses: Sequence[Any]) -> list[Any]:
    """Those that are worth a closer look."""
    first = next((word for word in name.words if not word.isalpha()), "")
    return [lens for lens in lenses if first in lens.model]


def asked_for(name: str, lenses: Sequence[Any]) -> list[Any]:
    """The user may give a lens's whole name, or enough words of it."""
    ours, titled = Counter(words(name)), defaultdict(list)
    for lens in lenses:
        titled[tuple(words(_title(lens)))].append(lens)
    fitting = [title for title in titled if ours and ours <= Counter(title)]
    whole = [title for title in fitting if set(title) <= {*ours, *words(titled[title][0].maker)}]
    if len(whole or fitting) == 1:
        return titled[(whole or fitting)[0]]

    def likeness(title: tuple[str, ...]) -> tuple[int, float]:
        return (ours & Counter(title)).total(), SequenceMatcher(None, " ".join(ours), " ".join(title)).quick_ratio()

    nearest = sorted(whole or fitting or titled, key=likeness, reverse=True)[:_NEAREST]
    raise UsageError(
        f"{name!r} fits {len(whole or fitting) or 'none'} of Lensfun's lenses; the nearest are "
        + ", ".join(repr(_title(titled[title][0])) for title in nearest)
    )


def _title(lens: Any) -> str:
    maker, model = (lens.maker or "").split(" ")[0], lens.model.strip()
    return model if maker.lower() in model.lower() else f"{maker} {model}"

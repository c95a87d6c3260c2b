"""The ways in which a file can be bad. Readers leave out the path, which `capture.files` adds."""

from collections.abc import Iterator
from contextlib import contextmanager

from emdm.errors import EmdmError, InputError


def cut_short() -> InputError:
    return InputError("the file is cut short; if it is still being copied, try again later")


def damaged(detail: str) -> InputError:
    return InputError(f"the file is damaged: {detail}")


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Around another library's decoder, which may raise anything at all when its input is bad."""
    try:
        yield
    except (EmdmError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"its {what} cannot be decoded ({reason}); the file may be damaged or cut short") from error

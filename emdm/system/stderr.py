"""Quieting the C libraries that print to standard error."""

import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_lock = threading.RLock()


@contextmanager
def dropped(lines: re.Pattern[bytes]) -> Iterator[None]:
    """What else is printed meanwhile, as by other threads, is passed on."""
    with _lock, ExitStack() as stack:
        with suppress(OSError):  # with no standard error or no temporary folder, do without
            if sys.stderr is not None:
                original = stack.enter_context(os.fdopen(os.dup(2), "wb", buffering=0))
                held = stack.enter_context(tempfile.TemporaryFile())

                @stack.callback
                def restore() -> None:
                    os.dup2(original.fileno(), 2)
                    held.seek(0)
                    with suppress(OSError):
                        original.writelines(line for line in held if not lines.match(line))

                os.dup2(held.fileno(), 2)
        yield

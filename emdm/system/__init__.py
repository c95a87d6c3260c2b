"""What differs between operating systems. Nothing outside this package asks which one it runs on.

posix.py, windows.py  the same few functions, for each kind of system. `host` is the one that applies
files.py              the state of a file, and the way from one to another
atomic.py             writing a file so that it appears only when it is whole
originals.py          whether a name leads to one of the inputs
child.py              a process that answers requests, and may crash or hang alone
process.py            signals, memory and the way out of this process
"""

import sys

if sys.platform == "win32":
    from emdm.system import windows as host
else:
    from emdm.system import posix as host

__all__ = ["host"]

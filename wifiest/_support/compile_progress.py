"""Whether code is being compiled, for those who wait on it. This module does not load numba."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager

COMPILING = threading.Event()

# Each makes a context around every compilation, given the module's name and whether the result can be kept.
WATCHERS: list[Callable[[str, bool], AbstractContextManager[object]]] = []

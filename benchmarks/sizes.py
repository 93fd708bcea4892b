"""With WIFIEST_BENCHMARKS=tiny, each benchmark does a token of its work. That is how the tests run them."""

import os
from typing import TypeVar

Size = TypeVar("Size")

IS_TINY = os.environ.get("WIFIEST_BENCHMARKS") == "tiny"


def scaled(full: Size, tiny: Size) -> Size:
    return tiny if IS_TINY else full

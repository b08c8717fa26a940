"""How a fit is shown. The package sets these, as the writers lie above this layer."""

from collections.abc import Callable
from typing import Any

WRITERS: dict[str, Callable[[Any], str]] = {"text": object.__repr__, "html": object.__repr__}

"""What a fit asks of the layers above this one. The package sets these."""

from collections.abc import Callable
from typing import Any

WRITERS: dict[str, Callable[[Any], str]] = {"text": object.__repr__, "html": object.__repr__}
BUILDERS: dict[str, Callable[[Any], Any]] = {}

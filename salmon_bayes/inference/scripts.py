"""A user's edited `model.py`, which an analysis samples in place of its own."""

import inspect
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

import pydantic

from salmon_bayes.errors import InputError
from salmon_bayes.io.config import find_file, is_confined
from salmon_bayes.options import Flag

if TYPE_CHECKING:
    import pymc as pm

_PACKAGE = Path(__file__).parents[1]
_MODULE = "salmon_bayes_edited_model"


@dataclass(frozen=True)
class Script:
    """Python code that defines `build_model`, with the arguments of the analysis's own."""

    name: str
    source: str
    trusted: bool = field(default=False, compare=False)
    """Whether the user named it. Code that only came inside a saved fit is never run."""
    function: Callable[..., Any] | None = field(default=None, compare=False)
    """The `build_model` itself, if it was given from Python."""

    def build(self, *arguments: Any, needs: tuple[str, ...] = (), **keywords: Any) -> "pm.Model":
        """Call its `build_model`, and require the variables that the analysis `needs`."""
        import pymc as pm

        if not self.trusted:
            raise InputError(
                f"This fit is of an edited model, {self.name}, and code in a saved fit is never "
                "run. Fit it again with that file as its script. fit.script.source is its text."
            )
        try:
            model = (self.function or self._defined())(*arguments, **keywords)
        except InputError:
            raise
        except Exception as error:  # The user's code may raise anything.
            raise InputError(self._explained(error)) from error
        if not isinstance(model, pm.Model):
            raise InputError(f"In {self.name}, build_model must end with `return model`.")
        for name in needs:
            if name not in model.named_vars:
                raise InputError(
                    f"The model in {self.name} has no variable '{name}', which the results "
                    f'need. Keep that name, if need be as pm.Deterministic("{name}", ...).'
                )
        return model

    def _defined(self) -> Callable[..., Any]:
        module = ModuleType(_MODULE)
        sys.modules[_MODULE] = module  # A dataclass looks for its module.
        exec(compile(self.source, self.name, "exec"), vars(module))
        if not callable(getattr(module, "build_model", None)):
            raise InputError(f"{self.name} must define build_model, as the template's does.")
        return module.build_model

    def _explained(self, error: Exception) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self.name]
        if isinstance(error, SyntaxError):
            lines = [error.lineno]
        where = f"{self.name}, line {lines[-1]}" if lines else self.name
        message = " ".join(str(error).split())[:400].rstrip(".")
        return f"{where}: {type(error).__name__}: {message}. Mend the model, and run it again."


_named_by_user: dict[Script, Script] = {}


def saved_script(name: str, source: str) -> Script:
    """Find the script that a fit records. It can be run only if the user has named it too."""
    script = Script(name, source)
    return _named_by_user.get(script, script)


@cache
def _unedited() -> set[str]:
    return {path.read_text("utf-8") for path in _PACKAGE.rglob("model.py")}


def _script(given: Any, info: pydantic.ValidationInfo) -> Script | None:
    if isinstance(given, Script) and given.trusted:  # As a worker is handed it.
        _named_by_user[given] = given
    if given is None or isinstance(given, Script):
        return given
    if is_confined():
        raise InputError("The page runs no model of your own. Use `salmon-bayes run` for that.")
    if callable(given):
        try:
            source = inspect.getsource(given)
        except (OSError, TypeError):
            source = f"# The text of {given!r} was not to be had."
        script = Script(getattr(given, "__name__", "build_model"), source, True, given)
    else:
        path = find_file(given, info)
        try:
            source = path.read_text("utf-8-sig")
        except UnicodeError as error:
            raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from error
        is_link = source.startswith("../../salmon_bayes/")  # As git writes a link on Windows.
        if is_link or source in _unedited():
            return None
        script = Script(path.name, source, True)
    _named_by_user[script] = script
    return script


ModelScript = Annotated[
    Script | None,
    pydantic.PlainValidator(_script),
    pydantic.Field(
        exclude=True,
        description="An edited copy of the template's model.py, to sample in place of the "
        "built-in model. It is Python, and is run: use only one that you trust. From Python it "
        "may be the function build_model itself.",
    ),
    Flag("FILE"),
]
"""The `script` option. It is None for a model.py that has not been edited."""

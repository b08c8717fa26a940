"""How a plain `model.py` is given a form that suits NUTS, with the same posterior.

An analysis's `reparameterized.py` says how to sample some of its variables. That goes by their
names, so it serves an edited model too, and passes over any variable that the model lacks.
"""

import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pymc as pm

Builder = Callable[..., "pm.Model"]
Forms = Mapping[str, Callable[[Any, Any], Any]]
"""By a `Parameter`'s name, a function of it and its `dims` that adds it to the model."""
BUILT_WITH = "built_with"
"""The option of a fit that holds the options of the `build_model` whose model was sampled."""

forms: ContextVar[Forms | None] = ContextVar("forms", default=None)
_as_written: ContextVar[bool] = ContextVar("as_written", default=False)
_RECORD = "salmon_bayes option "


@contextmanager
def _holding[T](variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def sampled_as(chosen: Forms | None) -> Any:
    """A `with` block in which `Parameter.create` adds these parameters in their forms."""
    return _holding(forms, chosen)


def as_written() -> Any:
    """A `with` block in which every `build_model` gives its model as it is written."""
    return _holding(_as_written, True)


def is_packaged(build: Builder) -> bool:
    """Whether a `build_model` is the package's own, and no user's copy."""
    return build.__module__.startswith("salmon_bayes.")


def beside(build: Builder, name: str) -> Any:
    """Something that the file of a `build_model` defines; None if an edit has taken it out."""
    return build.__globals__.get(name)


def reparameterized_by(adapt: Builder) -> Callable[[Builder], Builder]:
    """A decorator for `build_model`, which then returns `adapt(build_model, data, ...)`.

    It gains the keyword `generative`, which gives the model as it is written.
    """

    def decorate(build: Builder) -> Builder:
        @wraps(build)
        def wrapper(data: Any, *, generative: bool = False, **keywords: Any) -> "pm.Model":
            plain = generative or _as_written.get()
            model = build(data, **keywords) if plain else adapt(build, data, **keywords)
            if "options" in keywords:
                record(model, BUILT_WITH, keywords["options"].model_dump())
            return model

        written = inspect.signature(build)
        flag = inspect.signature(wrapper, follow_wrapped=False).parameters["generative"]
        shown = written.replace(parameters=[*written.parameters.values(), flag])
        vars(wrapper)["__signature__"] = shown
        return wrapper

    return decorate


def transform(model: "pm.Model", name: str, how: Any) -> None:
    """Have NUTS move in a transform of a variable, if the model has it as a plain Normal."""
    import pymc as pm

    variable = model.named_vars.get(name)
    if variable not in model.free_RVs or model.rvs_to_transforms[variable] is not None:
        return
    if isinstance(variable.owner.op, pm.Normal):
        del model.values_to_rvs[model.rvs_to_values[variable]]
        model.create_value_var(variable, default_transform=None, transform=how)


def standing_for(variable: Any, parameter: Any) -> Any:
    """Mark a working variable, made from a copy of a `Parameter`, as the parameter's own."""
    from pytensor.graph.traversal import ancestors

    copy = variable.tag.parameter
    for source in ancestors([variable]):
        if getattr(source.tag, "parameter", None) is copy:
            source.tag.parameter = parameter
    return variable


def record(model: "pm.Model", option: str, value: Any) -> None:
    """Keep an option for `sample` to save. It is a coordinate, as `pm.do` keeps those."""
    model.add_coord(_RECORD + option, [json.dumps(value)])


def recorded(model: Any) -> dict[str, Any]:
    """The options that `record` kept with a model."""
    return {
        name.removeprefix(_RECORD): json.loads(labels[0])
        for name, labels in getattr(model, "coords", {}).items()
        if name.startswith(_RECORD)
    }

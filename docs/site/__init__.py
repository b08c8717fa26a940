"""The parts of the site that are made as it is built: a Sphinx extension."""

from typing import Any

from docs.site import glossary, reference, tutorial


def _make(app: Any, name: str, source: list[str]) -> None:
    if name == "tutorial":
        source[0] = tutorial.run(source[0])
    elif name.startswith("api/"):
        source[0] += reference.page(name.removeprefix("api/"))


def setup(app: Any) -> None:
    """Join the build."""
    app.connect("builder-inited", lambda app: reference.check())
    app.connect("source-read", _make)
    app.connect("doctree-resolved", glossary.explain)

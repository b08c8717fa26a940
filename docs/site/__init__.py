"""The parts of the site that are made as it is built: a Sphinx extension."""

import re
from typing import Any

from docs.site import glossary, reference, tutorial


def _make(app: Any, name: str, source: list[str]) -> None:
    if name == "tutorial":
        source[0] = tutorial.run(source[0])
    elif name.startswith("api/"):
        source[0] += reference.page(name.removeprefix("api/"))


def _typeset(app: Any, name: str, template: str, page: dict[str, Any], tree: Any) -> None:
    """Stop a long command from wrapping at the hyphens of a flag, and give parameters a dash."""

    def whole(block: re.Match[str]) -> str:
        return re.sub(r"(?<![\w!-])--[a-z][\w-]*", r'<span class="pre">\g<0></span>', block[0])

    if "body" in page:
        page["body"] = re.sub("(?s)<pre>.*?</pre>", whole, page["body"]).replace(" -- ", " – ")


def setup(app: Any) -> None:
    """Join the build."""
    app.connect("builder-inited", lambda app: reference.check())
    app.connect("source-read", _make)
    app.connect("autodoc-process-docstring", reference.read, priority=100)
    app.connect("doctree-resolved", glossary.explain)
    app.connect("html-page-context", _typeset)

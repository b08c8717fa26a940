"""Link a page's first use of each technical term to the glossary, with its meaning on hover."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes

_ROW = re.compile(r"^\| \*\*(.+?)\*\* \| (.+) \|$", re.M)
_LEFT_ALONE = (nodes.literal, nodes.FixedTextElement, nodes.reference, nodes.title, nodes.strong)
_NO_VERB = "(?! (?:the|them|an?) )"  # As in "the report draws the curve".


def terms() -> dict[str, str]:
    """Read the glossary. A row may name several terms."""
    text = Path(__file__).parents[1].joinpath("glossary.md").read_text("utf-8")
    return {term: meaning for names, meaning in _ROW.findall(text) for term in names.split(", ")}


def _plain(node: Any) -> bool:
    return node is None or (not isinstance(node, _LEFT_ALONE) and _plain(node.parent))


def explain(app: Any, tree: Any, name: str) -> None:
    """Mark each term once on a page."""
    address = app.builder.get_relative_uri(name, "glossary")
    for term, meaning in sorted(terms().items(), key=lambda pair: -len(pair[0])):
        word = r"\s+".join(
            re.escape(part) if part[1:] != part[1:].lower() else f"(?i:{re.escape(part)})"
            for part in term.split()
        )
        pattern = re.compile(rf"(?<![\w-]){word}s?(?![\w-]){_NO_VERB}")
        for text in tree.findall(nodes.Text) if name not in ("glossary", "references") else ():
            if (
                (found := pattern.search(text))
                and isinstance(text.parent, nodes.TextElement)
                and _plain(text.parent)
            ):
                link = nodes.reference(
                    "",
                    found[0],
                    refuri=address,
                    internal=True,
                    reftitle=meaning,
                    classes=["explained"],
                )
                before, after = nodes.Text(text[: found.start()]), nodes.Text(text[found.end() :])
                text.parent.replace(text, [before, link, after])
                break

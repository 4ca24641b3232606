"""The manual's pages, and the examples on them. A page is named by its path from the docs folder."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
_DOCS = ROOT / "docs"
README = "../README.md"
PAGES = sorted(page.name for page in _DOCS.glob("*.md"))


def examples(page, language):
    """The code blocks of one language on a page, in order."""
    text = (_DOCS / page).read_text()
    fenced_block = rf"^```{language}\n(.*?)^```"
    return re.findall(fenced_block, text, re.DOTALL | re.MULTILINE)

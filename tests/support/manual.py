"""The manual's pages, and the examples on them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
README = "../README.md"  # Pages are named from the docs folder.
PAGES = sorted(page.name for page in (ROOT / "docs").glob("*.md"))


def examples(page, language):
    """The code blocks of one language on a page, in order."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE)

"""The manual's pages, and the blocks of code in them."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from tools.reference.pages import MARK

ROOT = Path(__file__).parents[2]
_FILES = (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md")))
PAGES = {file.relative_to(ROOT).as_posix(): file.read_text(encoding="utf-8") for file in _FILES}
WRITTEN = [page for page, text in PAGES.items() if MARK not in text]


class Block(NamedTuple):
    language: str
    text: str

    @property
    def file(self):
        """The file that its first line names, as in `# farm.yaml`."""
        named = re.match(r"# (\S+\.(?:yaml|py))\n", self.text)
        return named and named[1]

    @property
    def commands(self):
        """The words of each command, and the lines that are shown as its output."""
        text = self.text.replace("\\\n", " ")
        if self.language == "console":
            entries = [entry.splitlines() for entry in re.split(r"^\$ ", text, flags=re.M)[1:]]
        else:
            entries = [[line] for line in text.splitlines() if self.language == "sh"]
        return [(words, shown) for line, *shown in entries if (words := shlex.split(line, comments=True))]


def blocks(page, *languages):
    found = map(Block._make, re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page], flags=re.S | re.M))
    return [block for block in found if not languages or block.language in languages]


def windcast_commands(page):
    """The arguments of each."""
    return [words[1:] for block in blocks(page) for words, _ in block.commands if words[0] == "windcast"]

"""Docstrings as Markdown. One entry of theirs may explain several arguments, which no style has."""

import re
import textwrap
from typing import Any

import griffe


def _arguments(section: re.Match[str]) -> str:
    def entry(start: re.Match[str]) -> str:
        return "- " + re.sub(r"\w+", r"`\g<0>`", start[0].replace("\n", " "))

    title, entries = section[1].replace("Args", "Arguments"), textwrap.dedent(section[2])
    return f"**{title}**\n\n" + re.sub(r"^\w[\w,\s]*:", entry, entries, flags=re.MULTILINE)


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"(?m)^(\S.*):\n((?: {4}.*\n?)+)", _arguments, obj.docstring.value)
            obj.docstring.value = re.sub(r"(?ms)^>>>.*", r"```pycon\n\g<0>\n```", text)

"""Draw the manual's pictures from its own examples. `make pictures` runs this.

A picture that follows an example in Python is the figure that the example drew last.
"""

import doctest
import os
import re
import shlex
import shutil
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

from fdtest_jax.cli import main

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"```(\w+)\n((?:(?!```).)*)```\s*(?:!\[[^\]]*\]\(([^)]+)\))?", re.DOTALL)


def draw(page: Path) -> None:
    """Run a page's examples up to its last picture, and save each picture."""
    names: dict[str, object] = {}
    blocks = BLOCK.findall(page.read_text())
    end = max((i + 1 for i, (*_, picture) in enumerate(blocks) if picture), default=0)
    for kind, text, picture in blocks[:end]:
        if kind == "pycon":
            for example in doctest.DocTestParser().get_examples(text):
                exec(example.source, names)
        elif kind in ("python", "toml"):  # a file, whose first line names it
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif kind == "sh" and text.startswith("fdtest "):
            main(shlex.split(text, comments=True)[1:])
        if picture:
            plt.gcf().savefig(page.parent / picture, dpi=90)
        plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("examples", "configs"):
            shutil.copytree(ROOT / name, Path(folder, name))
        os.chdir(folder)
        for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
            draw(page)

"""Draw the manual's pictures from its own examples. `make pictures` runs this.

A picture that follows an example in Python is the figure that the example drew last.
"""

import doctest
import os
import re
import shutil
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parent.parent
EXAMPLE = re.compile(r"```pycon\n((?:(?!```).)*)```\s*(?:!\[[^\]]*\]\(([^)]+)\))?", re.DOTALL)


def draw(page: Path) -> None:
    names: dict[str, object] = {}
    examples = EXAMPLE.findall(page.read_text())
    for block, picture in examples if any(picture for _, picture in examples) else ():
        for example in doctest.DocTestParser().get_examples(block):
            exec(example.source, names)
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

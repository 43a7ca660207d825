"""Adds to the MkDocs site what lies outside `docs`: the README, the examples, the licences and the
Python API. The pages' links are written for the repository, and are bent here to fit the site.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parents[1]
MODULES = "vsig", "vsig.kernels", "vsig.jax", "vsig.torch", "vsig.sklearn", "vsig.dask"
LANGUAGES = {".py": "python", ".rs": "rust", "": "text"}
SOURCES = [*ROOT.glob("examples/*.py"), *ROOT.glob("examples/*.rs"), *ROOT.glob("LICENSE-*")]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = {"index.md": re.sub(r"\]\((LICENSE-\w+|examples/[^)]+)\)", r"](\1.md)", readme)}
    pages["index.md"] = pages["index.md"].replace("](docs/", "](")
    for module in MODULES:
        pages[f"api/{module}.md"] = f"---\ntitle: {module}\n---\n::: {module}\n"
    for source in SOURCES:
        name, text = source.relative_to(ROOT).as_posix(), source.read_text(encoding="utf-8")
        pages[f"{name}.md"] = f"# {name}\n\n````{LANGUAGES[source.suffix]}\n{text}````\n"
    pages["highlight.css"] = HtmlFormatter().get_style_defs(".highlight")
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    """An example is one folder nearer on the site, and is a page there."""
    return re.sub(r"\]\(\.\./((?:\.\./)*examples/[^)]+)\)", r"](\1.md)", markdown)

"""Runs the Python and `vsig` code of the manual. Rust code in it runs as doctests."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def write_ts(file, paths):
    rows = [
        ":".join(",".join(map(str, channel)) for channel in path.T) + f":{i % 2}"
        for i, path in enumerate(paths)
    ]
    file.write_text("\n".join(["@classLabel true 0 1", "@data", *rows]))


def marked(page):
    needs_more = re.search(r"\b(jax|torch|sklearn|dask)\b", "".join(blocks(page, "python")))
    return pytest.param(page, id=page.name, marks=[pytest.mark.frameworks] if needs_more else [])


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if blocks(page, "python")])
def test_python_code(page):
    result = subprocess.run(
        [sys.executable, "-c", "\n".join(blocks(page, "python"))], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.skipif(os.name != "posix", reason="the examples are for a POSIX shell")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "bash")], ids=lambda page: page.name
)
def test_commands(page, walks, tmp_path):
    # The README's commands run as typed, with no file of the reader's own.
    if page.name != "README.md":
        write_ts(tmp_path / "train.ts", walks(6, 9))
        np.save(tmp_path / "paths.npy", walks(5, 9))
    search = os.pathsep.join(
        [str(ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug"), os.environ["PATH"]]
    )
    script = "\n".join(blocks(page, "bash"))
    result = subprocess.run(
        ["sh", "-e", "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": search},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr

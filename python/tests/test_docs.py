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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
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


def test_the_classifier_example(walks, tmp_path):
    for seed, name in enumerate(["train.ts", "test.ts"]):
        trend = np.linspace(0, 3, 8)[:, None] * [1, 0]
        write_ts(
            tmp_path / name,
            [path + (-1) ** i * trend for i, path in enumerate(0.3 * walks(12, 8, seed=seed))],
        )
    command = [
        sys.executable,
        ROOT / "examples" / "classify.py",
        tmp_path / "train.ts",
        tmp_path / "test.ts",
    ]
    assert (
        subprocess.run(command, capture_output=True, text=True).stdout.count("test accuracy 100.0%")
        == 2
    )

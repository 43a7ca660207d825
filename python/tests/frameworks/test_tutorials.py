"""Runs each tutorial on a small problem whose answer is plain."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest

ROOT = Path(__file__).parents[3]

matplotlib.use("agg")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the first number on each line that a script prints, by the line's label."""

    def numbers(script, *arguments, pattern=r"-?\d[\d.e+-]*"):
        picture = tmp_path / "picture.png"
        monkeypatch.setattr(sys, "argv", [script, *map(str, (*arguments, "--picture", picture))])
        runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
        assert picture.read_bytes().startswith(b"\x89PNG")
        lines = [line.split(": ", 1) for line in capsys.readouterr().out.splitlines()]
        return {label: float(re.findall(pattern, text)[0]) for label, text in lines}

    return numbers


def test_memory_extrapolates_a_volterra_equation(run):
    errors = run("volterra_equation.py", "--paths", 100, "--steps", 60, pattern=r"(\S+) on \[0, 2")
    assert errors["fractional memory"] < errors["classical"] / 10


def test_volatility_that_follows_past_moves_is_forecast(run, tmp_path):
    random, rows, price, volatility = np.random.default_rng(0), [], 100.0, 0.01
    for _ in range(900):
        move = volatility * random.normal()
        price *= 1 + move
        rows.append((price, volatility**2))
        volatility = 0.0005 + 0.8 * volatility + 0.19 * abs(move)
    np.savetxt(tmp_path / "days.csv", rows, delimiter=",", header="close,medrv", comments="")
    scores = run("volatility.py", tmp_path / "days.csv", "--iterations", 20, pattern=r"R\^2 (\S+),")
    assert scores["learned memory"] > max(0.95, scores["HAR"])


def test_trends_are_classified(run, walks, tmp_path):
    trend = np.linspace(0, 3, 8)[:, None] * [1, 0]
    for seed, name in enumerate(["train.ts", "test.ts"]):
        rows = ["@classLabel true 0 1", "@data"]
        for index, path in enumerate(0.3 * walks(12, 8, seed=seed)):
            channels = [",".join(map(str, own)) for own in (path + (-1) ** index * trend).T]
            rows.append(":".join([*channels, str(index % 2)]))
        (tmp_path / name).write_text("\n".join(rows))
    accuracies = run("classify.py", tmp_path / "train.ts", tmp_path / "test.ts")
    assert accuracies == {"without memory": 100, "with memory": 100}


def test_a_trained_generator_passes_the_test_that_an_untrained_one_fails(run):
    failures = run("generator.py", "--iterations", 100, "--tests", 2)
    assert failures["untrained"] == 2
    assert failures["trained, classical"] < 2


@pytest.mark.parametrize(
    "page", sorted((ROOT / "docs" / "tutorials").glob("*.md")), ids=lambda page: page.name
)
def test_a_page_quotes_its_script(page):
    text = page.read_text(encoding="utf-8")
    script = (ROOT / re.search(r"examples/\w+\.py", text)[0]).read_text(encoding="utf-8")
    quotes = re.findall(r"^```py\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert quotes
    for quote in quotes:
        assert " ".join(quote.split()) in " ".join(script.split())

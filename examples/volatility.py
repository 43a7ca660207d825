"""Forecasts tomorrow's volatility from a window of past prices, with a memory that PyTorch learns.

FILE is a table with a row for each trading day, oldest first, and the columns `close` and `medrv`:
the closing price and the day's realised variance. The Oxford-Man Institute's realized library has
both for the S&P 500, with the price as `close_price`. Any daily realised variance will do.

The last fifth of the days is the test. The fifth of the rest before it picks every setting.
"""

import argparse
from typing import NamedTuple

import matplotlib.pyplot as plt
import torch
import vsig
import vsig.torch
from torch import Tensor

DEPTH = 2
TRADING_DAYS = 252
WINDOWS = 5, 10, 20, 30, 60, 120, 240
RIDGES = 1e-6, 1e-4, 1e-2, 1e-1
HAR_DAYS = 1, 5, 22
# Every model forecasts the days after the longest window.
FIRST = max(WINDOWS)
START = vsig.kernels.exponential([0.3, 0.02], [1.0, 0.3])


class Forecast(NamedTuple):
    validation_error: float
    values: Tensor
    settings: str


def regression(features: Tensor, target: Tensor, days: int, ridge: float) -> Tensor:
    """Forecasts for all days, fitted on the first ones. Gradients pass through the fit."""
    centred = features - features[:days].mean(dim=0)
    design = centred / (centred[:days].square().mean(dim=0) + 1e-18).sqrt()
    moments = design[:days].T @ design[:days] / days + ridge * torch.eye(design.shape[1])
    mean = target[:days].mean()
    coefficients = torch.linalg.solve(moments, design[:days].T @ (target[:days] - mean) / days)
    forecasts: Tensor = mean + design @ coefficients
    return forecasts


def best_forecast(features: Tensor, target: Tensor, settings: str) -> Forecast:
    """Picks the ridge on the validation days, and then fits on all days before the test."""
    fitted, known = splits(len(target))
    errors = {
        ridge: (regression(features, target, fitted, ridge) - target)[fitted:known].square().mean()
        for ridge in RIDGES
    }
    ridge = min(errors, key=lambda ridge: float(errors[ridge]))
    values = regression(features, target, known, ridge)
    return Forecast(float(errors[ridge]), values, f"{settings}, ridge {ridge:g}")


def splits(days: int) -> tuple[int, int]:
    """Where the validation days start, and where the test days do."""
    return days * 16 // 25, days * 4 // 5


def har(volatility: Tensor) -> Forecast:
    """Corsi's model: a regression on the mean volatility of the last day, week and month."""
    means = [volatility[FIRST - days : -1].unfold(0, days, 1).mean(dim=1) for days in HAR_DAYS]
    return best_forecast(torch.stack(means, dim=1), volatility[FIRST:], "1, 5 and 22 days")


def classical(path: Tensor, target: Tensor) -> Forecast:
    """Without memory, only the window's length says how fast the past is forgotten."""
    forecasts = []
    for window in WINDOWS:
        features = vsig.torch.signature(path[FIRST - window : -1], DEPTH, window=window, dt=1)[0]
        forecasts.append(best_forecast(features, target, f"a window of {window} days"))
    return min(forecasts, key=lambda forecast: forecast.validation_error)


def learned(path: Tensor, target: Tensor, iterations: int) -> tuple[Forecast, vsig.torch.Memory]:
    """The longest window, and two rates with their weights that lower the regression's error."""
    layer = vsig.torch.Signature(DEPTH, kernel=START, window=FIRST, dt=1).double()
    optimiser = torch.optim.Adam(layer.parameters(), lr=0.1)
    fitted, _ = splits(len(target))
    for _ in range(iterations):
        optimiser.zero_grad()
        features = layer(path[: FIRST + fitted - 1])[0]
        errors = regression(features, target[:fitted], fitted, RIDGES[1]) - target[:fitted]
        errors.square().mean().log().backward()
        optimiser.step()
    with torch.no_grad():
        rates = " and ".join(f"{rate:.3g}" for rate in layer.memory()["rates"])
        return best_forecast(layer(path[:-1])[0], target, f"rates {rates} a day"), layer.memory


def draw(
    target: Tensor, forecasts: dict[str, Tensor], memory: vsig.torch.Memory, picture: str
) -> None:
    figure, (days, lags) = plt.subplots(1, 2, figsize=(10, 3.4), width_ratios=(3, 1))
    total = (target - target.mean()).square().sum()
    for (name, values), colour in zip(forecasts.items(), ("green", "red", "blue"), strict=True):
        days.plot((values - target).square().cumsum(0) / total, color=f"tab:{colour}", label=name)
    days.set(title="Squared error so far, which ends at 1 - R^2", xlabel="test day")
    days.legend()
    with torch.no_grad():
        kernel, ages = memory(), torch.arange(60.0, dtype=torch.float64)
        weights = kernel["weights"][0] @ torch.exp(-kernel["rates"][:, None] * ages)
    lags.plot(ages, weights / weights[0])
    lags.set(title="The learned memory", xlabel="age of a move, in days")
    figure.tight_layout()
    figure.savefig(picture, dpi=110)


def main(file: str, iterations: int, picture: str) -> None:
    close, variance = torch.tensor(vsig.read(file, columns=["close", "medrv"]).paths[0]).T
    volatility = (TRADING_DAYS * variance).sqrt()
    # The path sums each day's return in percent, its size, and 1.
    returns = 100 * (close[1:] / close[:-1] - 1)
    moves = torch.stack([returns, returns.abs(), torch.ones_like(returns)], dim=1)
    path = torch.cat([torch.zeros(1, 3), moves.cumsum(dim=0)])
    target = volatility[FIRST:]
    with_memory, memory = learned(path, target, iterations)
    forecasts = {
        "HAR": har(volatility),
        "classical signature": classical(path, target),
        "learned memory": with_memory,
    }
    _, known = splits(len(target))
    for name, forecast in forecasts.items():
        unexplained = (forecast.values - target)[known:].square().mean() / target[known:].var(False)
        print(f"{name}: test R^2 {1 - unexplained:.3f}, with {forecast.settings}")
    draw(
        target[known:],
        {name: own.values[known:] for name, own in forecasts.items()},
        memory,
        picture,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--iterations", type=int, default=60)
    parser.add_argument("--picture", default="volatility.png")
    main(**vars(parser.parse_args()))

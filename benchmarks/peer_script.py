"""Scenario 1 as a scikit-rf user would write it, for the board in argv[1]: multiline, then a fit of MLine."""

import sys
import warnings

import numpy as np
import skrf
from scipy.optimize import least_squares


def networks(folder: str) -> list[skrf.Network]:
    files = [skrf.io.Touchstone(f"{folder}/MSL{length}.s2p") for length in (100, 200)]
    return [skrf.Network(f=data.f, s=data.s, f_unit="Hz") for data in files]


def multiline(lines: list[skrf.Network]) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return skrf.calibration.TUGMultilineTRL(lines, [0, 0.1], er_est=3.3).gamma


def main(folder: str) -> None:
    lines = networks(folder)
    band = (lines[0].f >= 1e8) & (lines[0].f <= 9e9)
    gamma, grid = multiline(lines)[band], skrf.Frequency.from_f(lines[0].f[band], unit="Hz")

    def residuals(x: np.ndarray) -> np.ndarray:
        line = skrf.media.MLine(grid, w=3e-3, h=1.55e-3, t=50e-6, ep_r=x[0], tand=x[1], rho=1 / 5.8e7, rough=0)
        return (line.gamma - gamma).view(float)

    print(least_squares(residuals, [4.0, 0.01], x_scale=[1, 0.01]).x)


if __name__ == "__main__":
    main(sys.argv[1])

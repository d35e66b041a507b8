"""Conversions between (RF, SR) and the ways that other tools and foil datasheets describe a surface. All in SI."""

import math


def surface_ratio_from_rf(rf: float) -> float:
    """The Hall-Huray surface ratio: RF = 1 + 1.5·ratio (Shlepnev 2017)."""
    return (rf - 1) / 1.5


def rf_from_surface_ratio(ratio: float) -> float:
    return 1 + 1.5 * ratio


def huray_from_balls(count: float, diameter: float, tile_area: float) -> tuple[float, float]:
    """(RF, SR) of `count` snowballs on a tile: RF = 1 + 1.5·N·4πr²/A (Shlepnev 2017, eq. 5)."""
    return rf_from_surface_ratio(count * math.pi * diameter**2 / tile_area), diameter / 2


def balls_from_huray(rf: float, sr: float, tile_area: float) -> tuple[float, float]:
    """(count, diameter) of the snowballs on a tile."""
    return surface_ratio_from_rf(rf) * tile_area / (4 * math.pi * sr**2), 2 * sr


def rf_from_tile_area(radius: float, tile_area: float) -> float:
    """Hemispheres, one a tile: RF = 1 + 2πr²/A (Shlepnev 2017, eq. 9). Past 1 + π/2 they would overlap."""
    return 1 + 2 * math.pi * radius**2 / tile_area


def tile_area_from_rf(rf: float, radius: float) -> float:
    return 2 * math.pi * radius**2 / (rf - 1)


def cannonball(rz: float) -> tuple[float, float]:
    """Huray's (RF, SR) from a foil's ten-point height, by Simonovich's stack of 14 balls on a tile of (6r)².

    The pyramid of 9, 4 and 1 balls, 2r·(1 + √2) high, stands for the rms height Rz/(2√3); so r ≈ 0.06·Rz.
    """
    radius = rz / (2 * math.sqrt(3)) / (2 + 2 * math.sqrt(2))
    return huray_from_balls(14, 2 * radius, (6 * radius) ** 2)

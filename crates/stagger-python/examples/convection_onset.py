"""The Rayleigh number at which a layer heated from below starts to convect, as the root of its growth rate."""

import math

import numpy as np
import stagger

WAVE = 3.116324  # the wave number that grows first


def growth(rayleigh: float) -> float:
    """The rate at which a small roll's energy grows, in units of the time of diffusion."""
    layer = stagger.Simulation(
        "rayleigh-benard",
        set={
            "constants.Ra": rayleigh,
            "grid.x": {"from": 0, "to": 2 * math.pi / WAVE, "elements": 2, "periodic": True},
            "grid.y": {"from": 0, "to": 1, "elements": 2},
        },
        initial={"T": lambda x, y: 1 - y + 1e-6 * np.sin(np.pi * y) * np.cos(WAVE * x)},
    )
    diffusion_time = math.sqrt(rayleigh)
    layer.advance_to(diffusion_time)
    before = layer.kinetic_energy()
    layer.advance_to(2 * diffusion_time)
    return math.log(layer.kinetic_energy() / before)


def main() -> None:
    older, newer = 1500.0, 2000.0
    older_rate = growth(older)
    while abs(newer - older) > 0.01:
        rate = growth(newer)
        older, newer, older_rate = newer, newer - rate * (newer - older) / (rate - older_rate), rate
    print(f"Convection sets in at Ra = {newer:.2f}")


if __name__ == "__main__":
    main()

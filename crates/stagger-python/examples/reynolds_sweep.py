"""The centreline of the lid-driven cavity at three Reynolds numbers, drawn into sweep.png."""

import matplotlib.pyplot as plt
import numpy as np
import stagger


def centreline(reynolds: float, heights: np.ndarray) -> np.ndarray:
    """The steady u on the vertical line through the middle."""
    cavity = stagger.Simulation(
        "cavity", set={"constants.Re": reynolds, "method.degree": 5, "time.steady": 1e-4}
    )
    cavity.run()
    return cavity.sample([[0.5, y] for y in heights])["u"]


def main() -> None:
    heights = np.linspace(0, 1, 201)
    for reynolds in (100, 400, 1000):
        u = centreline(reynolds, heights)
        plt.plot(u, heights, label=f"Re = {reynolds}")
        print(f"Re = {reynolds}: the least u is {u.min():.4f}")
    plt.xlabel("u")
    plt.ylabel("y")
    plt.legend()
    plt.savefig("sweep.png")


if __name__ == "__main__":
    main()

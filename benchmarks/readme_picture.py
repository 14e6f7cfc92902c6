"""Draw `docs/paper-1.png`: the first plot of a report on `paper-1`."""

from pathlib import Path

from lotfront.validation import compare
from lotfront.validation.report.canvas import render, styled
from lotfront.validation.report.run_plots import points_figure


def main() -> None:
    results = compare(["nsga2", "nrga", "mopso", "memetic"], "paper-1").results
    with styled():
        figure = points_figure(results, zoom=False)
        figure.set_size_inches(7, 4.6)
        (Path(__file__).parents[1] / "docs" / "paper-1.png").write_bytes(render(figure, "png"))


if __name__ == "__main__":
    main()

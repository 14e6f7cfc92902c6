"""Draw `docs/paper-1.png`: NSGA-II with the paper's operators, and with real-coded ones."""

from pathlib import Path

from lotfront.validation import compare
from lotfront.validation.report.front_plots import points_figures
from lotfront.validation.report.style import render, styled

OPERATORS = {"nsga2": "the paper's operators", "nsga2-sbx": "real-coded operators"}


def main() -> None:
    results = compare(list(OPERATORS), "paper-1").results
    with styled():
        (figure,) = points_figures(results)
        figure.set_size_inches(8, 4.2)
        for axes, result in zip(figure.axes, results, strict=True):
            title = f"{result.heuristic}: {OPERATORS[result.heuristic]}\n{result.nearness}"
            axes.set_title(title)
        picture = render(figure, "png")
    (Path(__file__).parents[1] / "docs" / "paper-1.png").write_bytes(picture)


if __name__ == "__main__":
    main()

"""Draws ssa.png from the first example of ssa.md. Run it as ``python docs/draw_ssa.py``."""

import re
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
from numpy.lib.stride_tricks import sliding_window_view

COLOURS = {"trend": "#0072b2", "annual": "#d55e00", "slower": "#009e73"}
GROUP_OF_COMPONENT = ["trend", "annual", "annual", "slower", "slower"]


def draw(example: SimpleNamespace, path: Path) -> None:
    series, sigma = example.series, example.components.sigma.values
    window = example.components.sizes["lag"]
    plt.rcParams |= {"axes.titlelocation": "left", "axes.titlesize": 11}
    figure, panels = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
    embedding, matrix, spectrum, parts = panels.flat

    embedding.plot(series, color="0.2", linewidth=1)
    matrix.imshow(sliding_window_view(series, window).T, cmap="Greys", aspect="auto")
    for start, height in ((10, 10.6), (40, 11.2), (70, 11.8)):
        embedding.plot([start, start + window - 1], [height] * 2, color="#cc79a7", linewidth=3)
        matrix.axvline(start, color="#cc79a7", linewidth=3)
    embedding.set(title="A window slides along the series", xlabel="step")
    matrix.set(
        title="Each placement is a column of the trajectory matrix",
        xlabel="placement",
        ylabel="lag",
    )

    colours = [COLOURS[name] for name in GROUP_OF_COMPONENT]
    spectrum.scatter(range(len(sigma)), sigma, c=colours + ["0.6"] * (len(sigma) - len(colours)))
    spectrum.set(
        title="Its SVD: a trend, two pairs, and noise",
        xlabel="component",
        ylabel="singular value",
        yscale="log",
    )
    for (name, colour), offset in zip(COLOURS.items(), (0, -1, -5.5), strict=True):
        parts.plot(example.parts[name] + offset, color=colour)
        parts.text(len(series) + 2, float(example.parts[name][-12:].mean()) + offset, name)
    parts.plot(example.parts.residual - 9, color="0.6", linewidth=1)
    parts.text(len(series) + 2, -9, "residual")
    parts.set(title="Each group becomes a series again", xlabel="step", yticks=[], xlim=(-5, 280))
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    page = Path(__file__).with_name("ssa.md")
    names: dict = {}
    exec(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[0], names)
    draw(SimpleNamespace(**names), page.with_suffix(".png"))

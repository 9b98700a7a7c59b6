"""The figure that the imaging examples share."""

from pathlib import Path

from matplotlib.figure import Figure


def save(figure, name):
    path = Path("out", name)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"Wrote {path}")


def save_row(name, pictures, **style):
    """Write pictures side by side under their titles, on one colour scale."""
    figure = Figure(figsize=(3.2 * len(pictures), 3.5), layout="constrained")
    for axes, (title, picture) in zip(
        figure.subplots(1, len(pictures)), pictures.items(), strict=True
    ):
        axes.imshow(picture, **{"cmap": "gray", "vmin": 0, "vmax": 1} | style)
        axes.set_title(title)
        axes.axis("off")
    save(figure, name)

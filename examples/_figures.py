"""What the examples share: a measure of quality, and a place for their pictures."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np


def save(figure, name):
    Path("output").mkdir(exist_ok=True)
    figure.savefig(f"output/{name}.png", dpi=100)
    print(f"wrote output/{name}.png")


def show(name, panels, **style):
    """Save images side by side under their captions. All have one scale, [0, 1] by default."""
    figure, axes = plt.subplots(1, len(panels), figsize=(2.4 * len(panels), 2.7), layout="constrained")
    for ax, (caption, image) in zip(axes, panels.items(), strict=True):
        ax.imshow(image, **{"cmap": "gray", "vmin": 0, "vmax": 1} | style)
        ax.set_title(caption, size=10)
        ax.set_axis_off()
    save(figure, name)


def compare(name, truth, images):
    """Print the PSNR of each image on [0, 1], and save them beside the truth."""
    panels = {"truth": truth}
    for title, image in images.items():
        caption = f"{title}: {-10 * np.log10(np.mean((image - truth) ** 2)):.1f} dB"
        panels[caption] = image
        print(caption)
    show(name, panels)


def report_error(found, truth):
    print(f"relative error: {np.linalg.norm(found - truth) / np.linalg.norm(truth):.3g}")

"""What the examples share: a measure of quality, and a place for their pictures."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np


def save(figure, name):
    Path("output").mkdir(exist_ok=True)
    figure.savefig(f"output/{name}.png", dpi=100)
    print(f"wrote output/{name}.png")


def compare(name, truth, images):
    """Print the PSNR of each image on [0, 1], and save them beside the truth."""
    panels = {"truth": truth}
    for title, image in images.items():
        caption = f"{title}: {-10 * np.log10(np.mean((image - truth) ** 2)):.1f} dB"
        panels[caption] = image
        print(caption)
    figure, axes = plt.subplots(1, len(panels), figsize=(3.2 * len(panels), 3.5), layout="constrained")
    for ax, (caption, image) in zip(axes, panels.items(), strict=True):
        ax.imshow(image, cmap="gray", vmin=0, vmax=1)
        ax.set_title(caption)
        ax.set_axis_off()
    save(figure, name)

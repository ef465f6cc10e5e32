"""`proxsplit psf`."""

import argparse
import os

from .. import _files as files
from .._files.acquisition import Channel
from .._psf.measured import Measurement
from .._psf.spec import file_of
from .._vectors import Array
from .arrangement import size_text
from .blur import Blur, Voxel
from .deblur_arguments import PSFS, declare_psf_options
from .messages import UsageError, collected_warnings, say
from .psf_files import psf_image

_EXAMPLES = """
examples:
  proxsplit psf optics --like cells.nd2 -o psf.ome.tif
  proxsplit psf widefield:size=39x61x61 --na 1.45 --wavelength 461 --immersion-index 1.512 \\
      --spacing 0.3x0.13x0.13 -o psf.tif
  proxsplit psf beads:field.tif --like cells.nd2 -o psf.tif
  proxsplit psf moffat:fwhm=3.2 -o seeing.fits
"""


def declare(parser: argparse.ArgumentParser) -> None:
    parser.description = "Write a PSF as float32 of sum 1, with the size of its voxels."
    parser.epilog = PSFS + _EXAMPLES
    parser.add_argument("psf", nargs="+", metavar="PSF", help="as below: one, or one for each channel")
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="a TIFF, FITS, Zarr or .npy file"
    )
    parser.add_argument("--like", metavar="IMAGE", help="take the optics and the voxels from this image")
    parser.add_argument("--series", metavar="N", help="one of several images in it, by number or name")
    parser.add_argument("--overwrite", action="store_true", help="replace a file, though never an input")
    declare_psf_options(parser, parser.add_argument_group("blur"))


def run(arguments: argparse.Namespace) -> int:
    output = arguments.output
    for path in filter(None, [arguments.like, *map(file_of, arguments.psf)]):
        if os.path.exists(output) and os.path.exists(path) and os.path.samefile(path, output):
            raise UsageError(f"{output}: it is an input; give -o another name")
    files.check_output(output, overwrite=arguments.overwrite)
    with collected_warnings():
        psfs, voxel = _psfs(Blur.of(arguments.psf, arguments), arguments)
        image = psf_image(psfs, voxel)
        files.write_image(output, image, overwrite=arguments.overwrite)
    say(f"Wrote {output}: {size_text(image.pixels.shape)} ({image.axes})")
    return 0


def _psfs(blur: Blur, arguments: argparse.Namespace) -> tuple[list[Array], Voxel]:
    if arguments.like:
        series = int(arguments.series) if (arguments.series or "").isdecimal() else arguments.series
        header = files.read_header(arguments.like, series=series, limited=False)
        _, psfs, voxel = blur.fitted(header.blank, None, say)
    else:
        count = max(map(len, [blur.sources, *vars(blur.optics).values()]))
        voxel = blur.spacing or (None,) * 3
        voxel = voxel * 2 if len(voxel) == 1 else voxel
        psfs = blur.psfs((Channel(),) * count, voxel, (), say)
    first = blur.sources[0]
    if not any(voxel) and isinstance(first, Measurement):
        voxel = first.voxel
    return psfs[:1] if all(psf is psfs[0] for psf in psfs) else psfs, voxel

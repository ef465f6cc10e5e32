"""TV-L1 optical flow for small motion: brightness is constant along a flow that has few edges."""

import matplotlib.colors
import numpy as np
import scipy.ndimage
from _data import photograph
from _figures import report_error, show

import proxsplit as ps


def model(before, after):
    slopes = np.array(np.gradient((before + after) / 2))
    v = ps.Variable(slopes.shape)
    change = (slopes * v).sum(axis=0) + (after - before)
    return ps.L1Norm()(change) + 0.05 * ps.TotalVariation(axes=(1, 2))(v), v


def simulate(n):
    """A disc turns in front of a wall that drifts."""
    v, u = np.mgrid[-1 : 1 : n * 1j, -1 : 1 : n * 1j]
    flow = np.where(np.hypot(u, v) < 0.55, [u, -v], np.reshape([0.1, 0.3], (2, 1, 1)))
    scene = scipy.ndimage.gaussian_filter(photograph(n, "gravel", np.s_[: 2 * n, : 2 * n]), 1)
    places = np.indices(scene.shape)
    return flow, *(
        scipy.ndimage.map_coordinates(scene, places + t * flow, mode="nearest") for t in (0.5, -0.5)
    )


def colours(flow):
    """Hue shows the direction, and saturation the speed."""
    z = flow[1] + 1j * flow[0]
    hsv = np.dstack([np.angle(z) / (2 * np.pi) % 1, np.minimum(2 * abs(z), 1), np.ones(z.shape)])
    return matplotlib.colors.hsv_to_rgb(hsv)


if __name__ == "__main__":
    truth, before, after = simulate(96)
    problem, v = model(before, after)
    result = ps.solve(problem)
    print(result.status)
    report_error(result[v], truth)
    show("optical_flow", {"first frame": before, "true flow": colours(truth), "estimate": colours(result[v])})

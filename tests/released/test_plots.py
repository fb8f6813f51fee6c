"""What the figures draw: the points with their bars, and the correlations before a transform.

Styles, labels, notes and any further panels are free to change.
"""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.container import ErrorbarContainer
from numpy.testing import assert_allclose

import decorrelate as dc
from decorrelate import plots
from released.inputs import COV, CURVE, DATA, GRID, GRID_SHAPE, MULTIPOLES, X, multipoles
from released.stored import SEARCHED

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def of_points(axes):
    """Each set of points that has bars and a label, numbered in the order of drawing."""
    sets = []
    for ax in axes:
        for container in ax.containers:
            if isinstance(container, ErrorbarContainer) and container.get_label()[0] != "_":
                sets.append(_of_errorbar(container))
    return dict(enumerate(sets))


def _of_errorbar(container):
    markers, _, bars = container.lines
    x, y = np.array(markers.get_data(), dtype=float)
    ends = np.array(bars[0].get_segments())[:, :, 1]
    return {"x": x, "y": y, "bars": (ends[:, 1] - ends[:, 0]) / 2}


def of_figure(figure):
    images = [image for ax in figure.axes for image in ax.images]
    return {"points": of_points(figure.axes), "before": np.asarray(images[0].get_array())}


def of_maps(figure):
    """The cells of the first two maps: a grid's values, before and after."""
    view = {}
    meshes = [mesh for mesh in figure.findobj(QuadMesh) if mesh.get_array().shape == (5, 6)]
    for name, mesh in zip(("original", "decorrelated"), meshes[:2], strict=True):
        view[name] = {"values": np.asarray(mesh.get_array()), "corners": mesh.get_coordinates()}
    return view


def of_image(image):
    return {
        "values": np.asarray(image.get_array()),
        "limits": np.array(image.get_clim(), dtype=float),
        "extent": np.array(image.get_extent(), dtype=float),
    }


def test_heat_maps(as_released):
    axes = plt.subplots(1, 4)[1]
    results = {
        "matrix": of_image(plots.matrix(CURVE.cov, ax=axes[0])),
        "matrix, limited": of_image(plots.matrix(CURVE.cov, ax=axes[1], limit=2, extent=(1, 9))),
        "correlation, limited": of_image(plots.correlation(CURVE.cov, ax=axes[2], limit=0.4)),
        "correlation": of_image(plots.correlation(CURVE.cov)),
    }
    as_released(results)


CURVES = {
    "plain": {},
    "linear": {"x": MULTIPOLES.x, "power": 2, "block": 1},
    "logarithmic": {"x": np.tile(np.geomspace(1, 90, 8), 3), "power": 0.5, "block": 2},
    "model": {"x": MULTIPOLES.x, "model": MULTIPOLES.truth},
    "about": {"x": MULTIPOLES.x, "about": 0.9 * MULTIPOLES.truth, "model": MULTIPOLES.truth},
}


@pytest.mark.parametrize("name", CURVES)
def test_a_curve(as_released, name):
    transform = dc.fit(MULTIPOLES.cov, "fs3", blocks=3, select=slice(1, None))
    ax = plots.curve(transform, MULTIPOLES.data, MULTIPOLES.cov, **CURVES[name])
    assert ax is plt.gca()
    as_released(of_points([ax]))


def test_windows(as_released):
    transform = dc.fit(CURVE.cov, "fs3", select=slice(1, None))
    left, right = plt.subplots(1, 2)[1]
    plots.windows(transform, ax=left)
    plots.windows(transform, [0, 7], x=CURVE.x, ax=right)
    results = {
        "default": [line.get_xydata() for line in left.lines],
        "chosen": [line.get_xydata() for line in right.lines],
    }
    as_released(results)


MANY = multipoles(4, 6)

# For each case: the survey, its blocks, and the keywords of `summary`.
SUMMARIES = {
    "no data": (CURVE, None, {}),
    "no separations": (CURVE, None, {"data": CURVE.data}),
    "clearest power": (CURVE, None, {"data": CURVE.data, "x": CURVE.x, "about": CURVE.truth}),
    "given power": (CURVE, None, {"data": CURVE.data, "x": CURVE.x, "power": 3}),
    "model": (CURVE, None, {"data": CURVE.data, "x": CURVE.x, "model": CURVE.truth}),
    "blocks": (MULTIPOLES, 3, {"data": MULTIPOLES.data, "x": MULTIPOLES.x}),
    "two statistics": (
        MANY,
        4,
        {"data": MANY.data, "x": MANY.x, "ylabel": ["xip 1,1", "xip 1,2", "w 1,1", "w 2,2"]},
    ),
}


@pytest.mark.parametrize("name", SUMMARIES)
def test_a_summary(as_released, name):
    survey, blocks, options = SUMMARIES[name]
    transform = dc.fit(survey.cov, "fs3", blocks=blocks)
    as_released(of_figure(plots.summary(transform, survey.cov, **options)))


def test_the_summary_of_a_grid(as_released):
    transform = dc.fit(GRID.cov, "fs3", GRID_SHAPE)
    axes = (np.geomspace(1, 20, 6), np.linspace(3, 9, 5))
    figure = plots.summary(transform, GRID.cov, GRID.data, x=axes, model=GRID.truth)
    as_released({**of_figure(figure), **of_maps(figure)})


def test_the_figure_of_a_fit(as_released):
    dataset = dc.Dataset(CURVE.cov, CURVE.data, x=CURVE.x, drop=3)
    results = {
        "smooth": of_figure(dataset.fit().figure()),
        "model": of_figure(dataset.fit(model=CURVE.truth).figure("r", "w", 2)),
    }
    as_released(results, SEARCHED)


# Programs written against the releases, whose results are known without a record.


def test_plots():
    t = dc.fit(COV, data=DATA, blocks=2)
    options = {"ax": plt.gca(), "limit": 0.5, "extent": (0, 3), "label": "r"}
    assert plots.matrix(values=COV, **options).get_clim() == (-0.5, 0.5)
    assert plots.correlation(cov=COV, **options).get_array()[0, 1] == pytest.approx(0.6)
    ax = plots.curve(transform=t, data=DATA, cov=COV, x=X, power=1, block=1, ax=plt.subplots()[1])
    assert_allclose(ax.containers[-1][0].get_ydata().astype(float), (X * t.apply(DATA))[6:])
    assert len(plots.windows(transform=t, bins=[2, 3], x=X, ax=plt.subplots()[1]).lines) == 2
    figure = plots.summary(transform=t, cov=COV, data=DATA, x=X, xlabel="my axis")
    assert "my axis" in [ax.get_xlabel() for ax in figure.axes]
    assert isinstance(plots.summary(t, COV), plt.Figure)


def test_symmetric_kernels_and_references():
    t = dc.fit(COV, "symmetric", select=X != 4)
    reference = dc.smooth(data=DATA, cov=COV, blocks=None, select=X != 4)
    assert_allclose(reference, DATA[X != 4], rtol=0.3)
    expected = reference + t.matrix @ (DATA[X != 4] - reference)
    assert_allclose(t.apply(DATA, about=reference), expected)
    assert dc.smooth(DATA.reshape(4, 3), COV).shape == (4, 3)
    assert dc.fit(COV, select=[slice(0, 3), slice(4, 8)]).blocks == (7,)
    np.savetxt("matrix", np.linalg.inv(COV))
    assert_allclose(dc.read_covariance("matrix", inverse=True), COV, atol=1e-12)

    ax = plots.curve(t, DATA, COV, x=X, about=reference, model=DATA, ax=plt.subplots()[1])
    assert_allclose(ax.containers[-1][0].get_ydata().astype(float), expected)
    labels = {"ylabel": "mine", "power": 0, "about_label": "my curve"}
    figure = plots.summary(t, COV, DATA, x=X, about=reference, model=DATA, **labels)
    assert {"mine", "my curve"} <= {text.get_text() for text in figure.findobj(plt.Text)}

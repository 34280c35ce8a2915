"""What the plots of fits show, and what all plots promise."""

import subprocess
import sys
from functools import cache
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_spatial.api as sms

from .dense import DenseSARAR
from .support import JAVA_FORMULA, delaunay, draw_data, load, row_standardized, with_islands

AWKWARD = r"_a_b $x_1$ $\oops{ 5% & #"


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("Agg")
    yield
    plt.close("all")


def axes():
    return Figure().add_subplot()


@cache
def java(model=sms.SpatialLag):
    data, w = load("central_java")
    return model.from_formula(JAVA_FORMULA, data.sample(frac=1, random_state=0), w, ids="id").fit()


def awkward_plots():
    pytest.importorskip("geopandas")
    data, w = load("columbus")
    shapes = sms.datasets.load("columbus").data
    x = data.set_index("id").INC.rename(AWKWARD)
    res = sms.SARAR(data.set_index("id").CRIME, x.to_frame().assign(c=1.0), w).fit()
    return {
        "moran": lambda **k: sms.plot_moran(x, w, names=dict.fromkeys(x.index, AWKWARD), **k),
        "impacts": lambda **k: sms.plot_impacts(res, **k),
        "profile": lambda **k: sms.plot_profile(res, **k),
        "residuals": lambda **k: sms.plot_residuals(res, **k),
        "map": lambda **k: sms.plot_map((x > 15).map({True: AWKWARD, False: "b"}), shapes, **k),
        "neighbors": lambda **k: sms.plot_neighbors(w, shapes, ids="id", **k),
    }


@pytest.mark.parametrize("name", ["moran", "impacts", "profile", "residuals", "map", "neighbors"])
def test_axes_in_figure_out(name):
    plot, settings, ax = awkward_plots()[name], dict(mpl.rcParams), axes()
    assert plot(ax=ax) is ax.figure
    assert not plt.get_fignums()
    for figure in (ax.figure, plot()):
        figure.draw_without_rendering()
        texts = [text.get_text() for text in figure.findobj(Text)]
        assert (AWKWARD in texts) == (name in ("moran", "impacts", "map"))
        if legend := figure.axes[0].get_legend():
            assert all(figure.bbox.contains(*xy) for xy in legend.get_window_extent().corners())
    assert dict(mpl.rcParams) == settings
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        plot(ax=Figure())


def test_matplotlib_is_optional(monkeypatch):
    code = "import sys, statsmodels_spatial.graphics; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        sms.plot_impacts(java())


def test_moran_scatterplot():
    data, w = load("central_java")
    z = (data.AHH - data.AHH.mean()).set_axis(data.id)[w.ids]
    lag = w.standardize().sparse @ z
    ax = sms.plot_moran(data.AHH[::-1], w, ids=data.id[::-1]).axes[0]
    assert_allclose(np.sort(ax.lines[1].get_ydata()), np.sort(lag[z * lag < 0]))
    assert_allclose(np.polyfit(*ax.lines[-1].get_data(), 1), np.polyfit(z, lag, 1))
    assert ax.get_title() == f"Moran's I = {z @ lag / (z @ z):.3f} (p < 0.001)"
    assert [int(t.get_text()) for t in ax.texts] == [*(z * lag)[z * lag < 0].sort_values().index]
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_moran_of_residuals():
    data, w = load("central_java")
    ols = smf.ols(JAVA_FORMULA, data).fit()
    ax = sms.plot_moran(ols, w, ids="id", max_labels=0, ax=axes()).axes[0]
    assert f"{sms.moran_test(ols, w, ids='id').statistic:.3f} (p" in ax.get_title()
    assert not ax.texts
    z, matrix = java().resid.to_numpy(), java().model.w.sparse
    title = sms.plot_moran(java(), ax=axes()).axes[0].get_title()
    assert title == f"Moran's I = {z @ matrix @ z / (z @ z):.3f}"


def test_moran_marks_islands_and_warns_once():
    with pytest.warns(sms.SpatialWarning, match="3 islands") as caught:
        figure = sms.plot_moran(np.arange(30.0), with_islands(delaunay(30)), ax=axes())
    assert len(caught) == 1
    assert_allclose(figure.axes[0].lines[2].get_data(), [np.arange(3) - 14.5, [0] * 3])


def test_impacts():
    impacts = java().impacts("simulation")
    frame = impacts.summary_frame(0.1).loc[["PA", "RLS"]]
    ax = sms.plot_impacts(impacts, ["PA", "RLS"], alpha=0.1, ax=axes()).axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["PA", "RLS"]
    for i, kind in enumerate(("direct", "indirect", "total")):
        assert_allclose(ax.lines[i].get_xdata(), frame[kind])
        limits = np.array(ax.collections[i].get_segments())[..., 0]
        assert_allclose(limits, frame[[f"{kind}_lower", f"{kind}_upper"]])


def test_each_regressor_has_its_own_scale():
    total = java().impacts().total
    figure = sms.plot_impacts(java())
    assert [ax.lines[2].get_xdata().item() for ax in figure.axes] == list(total)
    assert len({ax.get_xlim() for ax in figure.axes}) == len(total)


def test_impacts_at_chosen_values_are_a_curve():
    data = sms.datasets.load("central_java")
    model = sms.SpatialLag.from_formula("AHH ~ RLS * PA + MSKN", data.data, w=data.w, ids="id")
    impacts = model.fit().impacts(at={"RLS": [9, 7, 8]})
    [ax] = sms.plot_impacts(impacts).axes
    assert ax.get_xlabel() == "RLS" and "PA" in ax.get_ylabel()
    assert_allclose(ax.lines[2].get_data(), [[7, 8, 9], impacts.total["PA"][[7, 8, 9]]])
    with pytest.raises(ValueError, match="regressors="):
        sms.plot_impacts(impacts, ["PA", "RLS"], ax=axes())
    points = sms.plot_impacts(model.fit().impacts(at={"RLS": 7}), "PA").axes[0]
    assert [label.get_text() for label in points.get_yticklabels()] == ["PA at RLS=7"]


def dense(res, free):
    return DenseSARAR(res.model.endog, res.model.exog, res.model.w.sparse.toarray(), free=free)


@pytest.mark.parametrize(
    ("model", "n", "span"),
    [(sms.SpatialLag, 50, 4), (sms.SpatialError, 50, np.inf), (sms.SpatialLag, 450, 4)],
)
def test_profile_curve(model, n, span):
    w = row_standardized(delaunay(n))
    res = model.from_formula("y ~ x1", draw_data(w, 0.5), w).fit()
    ax = sms.plot_profile(res, span=span, ax=axes()).axes[0]
    profile = dense(res, (model is sms.SpatialLag, model is sms.SpatialError)).profile
    x, y = ax.lines[0].get_xydata()[::40].T
    assert_allclose(y, [profile([value]) for value in x], atol=1e-3)
    limits = ax.collections[0].get_paths()[0].get_extents().intervalx
    assert_allclose([2 * (res.llf - profile([v])) for v in limits], 3.84, atol=0.25)


def test_profile_contours():
    res = java(sms.SARAR)
    ax = sms.plot_profile(res, alpha=0.2, ax=axes()).axes[0]
    ratios = [
        2 * (res.llf - dense(res, (True, True)).profile(point))
        for point in ax.collections[-1].get_paths()[0].vertices[::100]
    ]
    assert_allclose(ratios, stats.chi2.ppf(0.8, 2), atol=0.02)


@pytest.mark.parametrize("effects", ["twoways", "random"])
def test_panels(effects):
    data, w = load("cigarettes6")
    res = sms.PanelError.from_formula(
        "logc ~ logp", data, w, entity="id", time="t", effects=effects
    )
    res = res.fit()
    x, y = sms.plot_profile(res, ax=axes()).axes[0].lines[0].get_data()
    assert y.max() == pytest.approx(res.llf, abs=1e-3)
    assert x[y.argmax()] == pytest.approx(res.params["lambda"], abs=2e-3)
    lag = sms.plot_residuals(res, which="lag", ax=axes()).axes[0].lines[0].get_ydata()
    grid = data.assign(e=res.resid, lag=lag).pivot(index="id", columns="t").loc[w.ids]
    assert_allclose(grid.lag, w.standardize().sparse @ grid.e)


def test_residuals():
    res = java()
    fitted, qq, _, lag = sms.plot_residuals(res, ax=Figure().subplots(2, 2)).axes
    assert_allclose(fitted.lines[0].get_data(), [res.reduced_form, res.resid])
    assert_allclose(qq.lines[0].get_ydata(), np.sort(stats.zscore(res.resid)), atol=1e-9)
    assert_allclose(lag.lines[0].get_ydata(), res.model.w.sparse @ res.resid)
    data, w = load("central_java")
    ols = smf.ols(JAVA_FORMULA, data).fit()
    assert sms.plot_residuals(ols).axes[3].get_ylabel() == "Density"
    assert sms.plot_residuals(ols, w, ids="id").axes[3].get_ylabel() == "Spatial lag"
    with pytest.raises(ValueError, match="needs weights"):
        sms.plot_residuals(ols, which="lag")
    with pytest.raises(TypeError, match="needs a linear model"):
        sms.plot_residuals(smf.probit("I(1 * (AHH > 75)) ~ RLS", data).fit(disp=False))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sms.plot_impacts(java().params), "results of a spatial model"),
        (lambda: sms.plot_impacts(java(), "rls"), "'rls' is not known"),
        (lambda: sms.plot_impacts(java(), []), "no impacts to plot"),
        (lambda: sms.plot_moran(java(), names=["a"]), "map ids to text"),
        (lambda: sms.plot_moran(java(), max_labels=-1), "max_labels must be"),
        (lambda: sms.plot_profile(java(sms.SLX)), "maximum likelihood, not SLX"),
        (lambda: sms.plot_profile(java(), span=0), "span must be"),
        (lambda: sms.plot_profile(java(), alpha=5), "alpha must"),
        (lambda: sms.plot_profile(java().model), "fit"),
        (lambda: sms.plot_residuals(java(), which="cook"), "'cook' is not known"),
        (lambda: sms.plot_residuals(java(), ax=[axes(), axes()]), "2 axes for 4 panels"),
    ],
)
def test_bad_input_leaves_no_figure(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
    assert not plt.get_fignums()

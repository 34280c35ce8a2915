"""Ids as people type them."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .support import load

NAMES = ["Bogotá", "Chocó", "Nariño", "Meta", "District 12", "Valle del Cauca"]
W = sms.Weights(sms.lattice_weights(2, 3), NAMES)
Y = np.array([1, 3, 2, 5, 4.5, 9])


def decomposed(text):
    return unicodedata.normalize("NFD", text)


def test_both_encodings_of_an_accent_are_one_id():
    found = sms.moran_test(Y[::-1], W, ids=[decomposed(name) for name in NAMES[::-1]])
    assert found.statistic == pytest.approx(sms.moran_test(Y, W, ids=False).statistic)
    with pytest.raises(ValueError, match="repeated ids"):
        sms.Weights(W, [*NAMES[:5], decomposed("Chocó")])


@pytest.mark.parametrize("labelled", [True, False])
def test_a_panel_may_mix_the_encodings(labelled):
    w = W.subset(sorted(NAMES))
    data = sms.simulate(w, {"x": 1.0, "rho": 0.3}, periods=6, rng=0)
    mixed = data.assign(id=data["id"].where(data.t < 4, data["id"].map(decomposed)))
    options = {"w": w if labelled else w.sparse, "entity": "id", "time": "t"}
    fits = [sms.PanelLag.from_formula("y ~ x", d, **options).fit() for d in (data, mixed)]
    assert_allclose(fits[0].params, fits[1].params)


@pytest.mark.parametrize(
    ("place", "typed"), [(0, "BOGOTA"), (2, "Narinho"), (5, "Valle de Cauca"), (4, "district-12")]
)
def test_an_unknown_id_gets_its_near_match(place, typed):
    ids = [*NAMES[:place], typed, *NAMES[place + 1 :]]
    with pytest.raises(ValueError, match=f"Did you mean '{NAMES[place]}' for '{typed}'"):
        sms.moran_test(Y, W, ids=ids)


@pytest.mark.parametrize("typed", ["District 13", "Amazonas", "Metas", 12])
def test_no_guess_at_another_number_or_at_an_id_in_use(typed):
    with pytest.raises(ValueError, match="not in the weights") as caught:
        sms.moran_test(Y, W, ids=[*NAMES[:4], typed, NAMES[5]])
    assert "Did you mean" not in str(caught.value)


def test_one_region_gets_its_near_match():
    data = pd.DataFrame({"y": Y, "x": [2, 1, 4, 3, 7, 5.0]}, NAMES)
    with pytest.raises(ValueError, match="Did you mean 'Chocó'"):
        sms.SLX.from_formula("y ~ x", data, w=W).fit().region_impacts("x", "Choco")


def test_repeated_names_get_the_advice_to_use_a_unique_column():
    places = pd.DataFrame({"name": list("abca"), "code": [7, 8, 9, 4], "x": [0.5, 1, 3, 7], "y": 0})
    with pytest.raises(ValueError, match=r"repeated ids: 'a'.*unique column.*such as 'code'\)"):
        sms.knn_weights(places, 1, columns=["x", "y"], ids="name")
    with pytest.raises(ValueError, match="unique column"):
        sms.moran_test(Y, W, ids=[*NAMES[:5], "Meta"])


def labels_of(names, rows=slice(None)):
    data, w = load("columbus")
    figure = sms.plot_moran(data.CRIME[rows], w, ids=data["id"][rows], names=names)
    return [text.get_text() for text in figure.axes[0].texts]


def test_a_scatterplot_finds_its_names_however_they_are_keyed():
    data = load("columbus")[0]  # the ids are 1 to 49, and the index 0 to 48
    names = "area " + data["id"].astype(str)
    expected = [f"area {label}" for label in labels_of(None)]
    for given in (
        names,
        names[::-1],
        names.to_dict(),
        names.set_axis(data["id"]),
        dict(zip(data["id"].astype(str), names, strict=True)),
    ):
        assert labels_of(given) == expected


@pytest.mark.filterwarnings("ignore:The weights were cut")
def test_names_that_cannot_be_placed():
    data, w = load("columbus")
    with pytest.raises(ValueError, match="could hold the ids or"):
        labels_of(data["id"].astype(str), slice(30))
    with pytest.raises(ValueError, match="row numbers"):
        sms.plot_moran(data.set_index("id").CRIME, w, names=data["id"].astype(str))
    with pytest.warns(sms.SpatialWarning, match="Did you mean 'Meta'"):
        sms.plot_moran(Y, W, ids=NAMES, names={"meta": "M"})

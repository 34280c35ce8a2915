"""Seeded properties of every model: what must not change its estimates."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_spatial.api as sms

from .families import FAMILIES, N

pytestmark = pytest.mark.parametrize("name", FAMILIES)


@cache
def original(name):
    return FAMILIES[name].fit()


def generator(name):
    return np.random.default_rng(list(name.encode()))


def check_same(name, data, w, unit=1.0):
    res, expected = FAMILIES[name].build(data, w).fit(), original(name)
    spatial = expected.params.index.intersection(["rho", "lambda", "L(y)"])
    assert_allclose(res.params[spatial], expected.params[spatial], atol=1e-6)
    assert_allclose(res.tvalues, expected.tvalues, rtol=1e-5, atol=1e-5)
    assert_allclose(res.resid / unit, expected.resid[data.index], atol=1e-5)
    z, expected_z = (fit.impacts().summary_frame()["total_z"] for fit in (res, expected))
    assert_allclose(z, expected_z, rtol=1e-4, atol=1e-5)


def test_reordering_the_rows_and_the_weights(name):
    (data, w), rng = FAMILIES[name].problem(), generator(name)
    check_same(name, data.sample(frac=1, random_state=rng), w.subset(rng.permutation(w.ids)))


def test_relabelling(name):
    (data, w), codes = FAMILIES[name].problem(), generator(name).choice(9000, N, replace=False)
    relabelled = data.assign(id=data.id.map(dict(zip(w.ids, codes.astype(float), strict=True))))
    check_same(name, relabelled, sms.Weights(w, ids=[f"{code:05}" for code in codes]))


def test_rescaling(name):
    (data, w), powers = FAMILIES[name].problem(), generator(name).uniform(4, 6, 3)
    unit = 10 ** powers[0] if FAMILIES[name].response in ("continuous", "censored") else 1.0
    scaled = data.assign(
        y=data.y * unit, x1=data.x1 / 10 ** powers[1], x2=data.x2 * 10 ** powers[2]
    )
    check_same(name, scaled, w, unit)


def test_weights_through_a_file(name, tmp_path):
    (data, w), suffixes = FAMILIES[name].problem(), ["gal", "gwt", "csv", "tsv", "xlsx"]
    path = tmp_path / f"w.{suffixes[list(FAMILIES).index(name) % len(suffixes)]}"
    (w if path.suffix == ".gal" else w.standardize()).to_file(path)
    check_same(name, data, sms.read_weights(path))

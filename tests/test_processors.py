"""Seeded results do not depend on the vector instructions that NumPy finds."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import statsmodels_spatial.api as sms
from statsmodels_spatial.linalg.ordering import local_order

from . import dense_probit
from .support import delaunay, nearest, row_standardized, with_islands
from .support_dynamic import draw, quiet_fit

LINKS = {
    "connected": lambda: delaunay(900),
    "one-way links": lambda: nearest(900, 3),
    "a few islands": lambda: with_islands(nearest(900, 8)),
    "large components": lambda: sparse.block_diag([delaunay(450, seed) for seed in range(2)]),
    "small components": lambda: sparse.block_diag([delaunay(9, seed) for seed in range(100)]),
}


def shuffled(kind):
    order = np.random.default_rng(0).permutation(900)
    return sparse.csr_array(LINKS[kind]())[order][:, order]


def seeded_numbers():
    numbers = {kind: local_order(shuffled(kind)) for kind in LINKS}
    data, w = draw({"L(y)": 0.97, "W(L(y))": -0.29, "rho": 0.3}, 600, 11, "asymmetric")
    numbers["dynamic"] = quiet_fit(sms.DynamicPanelLag, data, w).params
    w = row_standardized(nearest(450))
    probit = sms.SpatialProbit.from_formula("y ~ x1", dense_probit.draw(w, 0.4), w=w).fit()
    numbers["probit"] = probit.params
    numbers["probit draws"] = probit.bootstrap(2, rng=0).draws
    return {name: np.ravel(values).tolist() for name, values in numbers.items()}


@pytest.mark.filterwarnings("ignore:The panel is short for its size and persistence")
def test_results_are_the_same_without_vector_instructions():
    features = np.show_config("dicts")["SIMD Extensions"].get("found")
    if not features:
        pytest.skip("NumPy has no optional vector code for this processor")
    code = f"import json, {__name__} as tests; print(json.dumps(tests.seeded_numbers()))"
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(features)},
    )
    for name, values in seeded_numbers().items():
        tolerance = 1e-6 if name.startswith("probit") else 1e-8
        assert_allclose(values, json.loads(printed)[name], atol=tolerance, rtol=0, err_msg=name)


@pytest.mark.parametrize("kind", LINKS)
def test_the_order_has_every_unit_once_and_brings_neighbours_close(kind):
    matrix = shuffled(kind)
    order = local_order(matrix)
    assert_array_equal(np.sort(order), np.arange(900))
    links = matrix[order][:, order].tocoo()
    assert np.abs(links.row - links.col).mean() < 60  # about 300 in a random order

"""Files that earlier releases wrote still open. Run as a module, it adds the current format's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.smpickle import load_pickle

import statsmodels_spatial.api as sms
from statsmodels_spatial._saved import FORMAT_VERSION

from .families import FAMILIES, FORMULA

SAVED = Path(__file__).parent / "saved"
WEIGHTS_FILES = {"w.gal": None, "w.gwt": None, "w.csv": None, "w.xlsx": None, "edges.csv": "edges"}
LINKS = pd.DataFrame(
    [[0, 0.1, 1 / 3, 0], [2, 0, 0, 0], [0, 0, 0, 0], [0, 1e-9, 7, 0]],
    *[["01001", "São", "island", "=1+1"]] * 2,
)


def numbers(res, data):
    parts = {
        "params": res.params,
        "bse": res.bse,
        "resid": res.resid.dropna().head(),
        "predict": res.predict(data.assign(x1=data.x1 + 1)).dropna().head(),
        "impacts": res.impacts().summary_frame()[["total", "direct_se"]],
        "refit": res.model.fit().params,
    }
    return {name: np.ravel(values).tolist() for name, values in parts.items()}


def links_for(name):
    return (LINKS > 0).astype(float) if name.endswith("gal") else LINKS


def test_the_current_format_has_a_file_for_each_model():
    assert {path.stem for path in (SAVED / str(FORMAT_VERSION)).glob("*.pickle")} == set(FAMILIES)


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("*/*.pickle")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_results_open_whole(path):
    res, expected = load_pickle(path), json.loads((path.parent / "numbers.json").read_text())
    data = pd.read_csv(path.with_suffix(".csv"), index_col=0)
    for name, values in numbers(res, data).items():
        assert_allclose(values, expected[path.stem][name], rtol=1e-5, atol=1e-7, err_msg=name)
    assert f"{res.params['x1']:.4f}" in str(res.summary())
    assert res.t_test("x1 = 0").tvalue.item() == pytest.approx(res.tvalues["x1"])
    assert res.conf_int().index.equals(res.params.index)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*/weights/*")), ids=lambda path: path.name)
def test_weights_files_open_whole(path):
    assert sms.read_weights(path).to_frame().to_dict() == links_for(path.name).to_dict()


if __name__ == "__main__":
    folder, found = SAVED / str(FORMAT_VERSION), {}
    (folder / "weights").mkdir(parents=True)
    for name, family in FAMILIES.items():
        data, w = family.problem()
        data["g"] = np.resize(["a", "b", "c"], len(data))
        res = family.build(data, w, f"{FORMULA} + g + np.abs(x2)").fit()
        found[name] = numbers(res, data)
        res.save(folder / f"{name}.pickle")
        data.to_csv(folder / f"{name}.csv")
    (folder / "numbers.json").write_text(json.dumps(found, indent=0))
    for name, kind in WEIGHTS_FILES.items():
        sms.Weights(links_for(name)).to_file(folder / "weights" / name, format=kind)

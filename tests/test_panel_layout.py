"""The layout of a panel in which entities are absent from some periods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from statsmodels_spatial.data.panel_layout import Panel
from statsmodels_spatial.data.source import ArraySource

from .support import load


def holed(standardize="auto"):
    data, w = load("cigarettes6")
    data = data.sample(frac=0.8, random_state=0)
    source = ArraySource(data.logc, None)
    return data, w, Panel(source, w, data.id, data.t, standardize, "absent")


@pytest.mark.parametrize("standardize", ["row", "spectral", None])
def test_lags_use_the_weights_among_those_present(standardize):
    data, w, layout = holed(standardize)
    lagged = layout.lag(data.logc.to_numpy())
    for t, period in data.groupby("t"):
        cut = w.subset(period.id).standardize(standardize)
        assert_allclose(lagged[data.t == t], cut.sparse @ period.logc.to_numpy())


def test_grids_have_nan_where_there_is_no_row():
    data, _, layout = holed()
    table = data.pivot(index="t", columns="id", values="logc")[layout.entities]
    assert_array_equal(layout.to_grid(data.logc.to_numpy()), table)
    assert_array_equal(layout.present, table.notna())
    assert_array_equal(layout.from_grid(table.to_numpy()), data.logc)


def test_dropped_rows_take_only_emptied_entities_and_periods_along():
    data, _, layout = holed()
    mask = (data.id == "Ohio") | (data.t == data.t.min()) | (np.arange(len(data)) == 5)
    layout.drop(mask.to_numpy())
    left = data[~mask].set_index(["id", "t"])
    assert (layout.n_periods, layout.weights.n) == (5, 45)
    assert layout.row_keys().tolist() == left.index.tolist()
    assert_array_equal(layout.match_new(left.iloc[::-1], None), np.arange(len(left))[::-1])
    with pytest.raises(ValueError, match="one row for each entity and period of the fit"):
        layout.match_new(left.iloc[1:], None)

import numpy as np

import statsmodels_spatial.api as sms


def words(w):
    return " ".join(str(w.summary()).split())


def test_summary_of_papua():
    w = sms.datasets.load("papua").w
    for fact in [
        "Units: 42",
        "Links: 180",
        "Components: 3",
        "Largest component: 39",
        "Symmetric weights: yes",
        "0 1 9408 1 4 9108, 9171 and 2 more",
        "Islands: 9408.",
    ]:
        assert fact in words(w)
    for fact in ["Symmetric links: yes", "Symmetric weights: no", "Standardisation: row"]:
        assert fact in words(w.standardize())


def test_one_way_links_and_ranges_of_counts():
    text = words(sms.Weights(np.tri(24, k=-1)))
    for fact in ["no (276 one-way)", "Components: 1", "22 to 23 2", "matched by position"]:
        assert fact in text


def test_ids_stay_text():
    summary = sms.Weights([[0, 1, 0], [1, 0, 0], [0, 0, 0]], ["a", "b", "<i>_"]).summary()
    assert "<i>" not in summary.as_html()
    assert r"\textless{}i\textgreater{}\_" in summary.as_latex()

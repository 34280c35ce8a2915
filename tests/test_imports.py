import subprocess
import sys


def test_heavy_libraries_wait_until_they_are_needed():
    script = "import sys, statsmodels_spatial.formula.api; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "statsmodels_spatial.api" in loaded
    assert not {"libpysal", "geopandas", "matplotlib", "openpyxl", "joblib", "tqdm"} & set(loaded)

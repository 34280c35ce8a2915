"""Loading the example data."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from .._checks import check_option
from .._saved import Saved
from ..weights.core import Weights
from ..weights.files import read_weights

_FOLDER = Path(__file__).parent / "data"
_STATE_NEIGHBOURS = "Neighbours: shared borders, from libpysal's states48.gal"
_DESCRIPTIONS = {
    "central_java": (
        "Life expectancy in the 35 districts and cities of Central Java, 2017.\n"
        "Columns: id (district code), name, AHH (life expectancy), RLS (mean years of schooling), "
        "PHBSP (% of households with clean and healthy habits), PA (integrated health posts), "
        "MSKN (% poor), PGLRN (spending per head), book_id (the code that a join by position "
        "gives each row; it reproduces the book's printed results, while id is the right match).\n"
        "Credit: BPS and Dinas Kesehatan Jawa Tengah, as tabulated by Yasin, Hakim and Warsito "
        "(2020), Regresi Spasial. The neighbours are reconstructed to give the book's 148 links."
    ),
    "cigarettes6": (
        "Cigarette demand in 46 US states (the District of Columbia among them) over six years.\n"
        "Columns: id (state), t, logc (log packs per head), logp (log real price), logpn (log "
        "lowest price in a neighbouring state), logy (log real income per head).\n"
        "Credit: Baltagi and Levin (1992), as tabulated by Kosasih (2009). "
        f"{_STATE_NEIGHBOURS} plus the District of Columbia."
    ),
    "cigarettes30": (
        "Cigarette demand in 46 US states (the District of Columbia among them), 1963 to 1992.\n"
        "Columns: id (state), t (year), logc (log packs per head), logp (log real price), "
        "logy (log real income per head).\n"
        f"Credit: Baltagi and Levin (1992). {_STATE_NEIGHBOURS} plus the District of Columbia."
    ),
    "produc": (
        "Production in 48 US states, 1970 to 1986.\n"
        "Columns: id (state), t (year), gsp (gross state product), pcap (public capital), "
        "pc (private capital), emp (employment), unemp (unemployment rate).\n"
        "Credit: Munnell (1990), through Baltagi, Econometric Analysis of Panel Data. "
        f"{_STATE_NEIGHBOURS}."
    ),
    "columbus": (
        "Crime in 49 neighbourhoods of Columbus, Ohio, 1980, as a GeoDataFrame with polygons.\n"
        "Columns include: id, CRIME (burglaries and vehicle thefts per 1,000 households), "
        "INC (household income, $1,000), HOVAL (house value, $1,000), DISCBD (distance to the "
        "centre), CP (1 in the core), X and Y (centroid).\n"
        "Credit: Anselin (1988), Spatial Econometrics; read from the copy that libpysal ships."
    ),
    "papua": (
        "The neighbours of the 42 districts of Papua and West Papua; district 9408 is an island.\n"
        "Columns: id (district code). There are no variables.\n"
        "Credit: Dewanto (2018)."
    ),
}


@dataclass(frozen=True, repr=False)
class Dataset(Saved):
    """Example data.

    Attributes
    ----------
    data : DataFrame
        The column ``id`` holds the ids of the weights, and in a panel ``t`` holds the period.
    w : Weights
        The neighbours, as zeros and ones.
    description : str
        The variables, and whom to credit.
    """

    data: pd.DataFrame
    w: Weights
    description: str

    def __repr__(self) -> str:
        return self.description


def names() -> list[str]:
    """The names that ``load`` takes.

    Returns
    -------
    list of str
    """
    return list(_DESCRIPTIONS)


def load(name: str) -> Dataset:
    """Load an example data set.

    Parameters
    ----------
    name : {"central_java", "columbus", "cigarettes6", "cigarettes30", "produc", "papua"}
        Which one.

    Returns
    -------
    Dataset
        With ``data``, the weights ``w`` and a ``description``.
    """
    check_option("name", name, names())
    if name == "columbus":
        data, w = _columbus()
    elif name == "papua":
        w = read_weights(_FOLDER / "papua_weights.csv")
        data = pd.DataFrame({"id": w.ids})
    else:
        data, w = pd.read_csv(_FOLDER / f"{name}.csv"), read_weights(_FOLDER / f"{name}.gal")
        if "t" in data:
            data["t"] = data["t"].astype(int)
    return Dataset(data, w, _DESCRIPTIONS[name])


def _columbus() -> tuple[pd.DataFrame, Weights]:
    import geopandas

    # Found by path, because importing libpysal's examples may try to reach the network.
    spec = find_spec("libpysal")
    if spec is None or spec.origin is None:
        raise ImportError("The Columbus data comes with libpysal. Install it: pip install libpysal")
    folder = Path(spec.origin).parent / "examples" / "columbus"
    data = geopandas.read_file(folder / "columbus.shp")
    data.insert(0, "id", data["POLYID"].astype(int))
    return data, read_weights(folder / "columbus.gal")

"""The clusters of a dynamic panel, which hold whole entities."""

import numpy as np

from .._typing import Array
from ..data.layout import Layout
from ..data.panel_layout import Panel
from ..estimation.covariance import Keywords, PanelClusters


class WholeEntities(PanelClusters):
    """``of_entity`` has the cluster of each entity."""

    def __init__(self, layout: Layout, given: Keywords) -> None:
        assert isinstance(layout, Panel)
        super().__init__(layout, given)
        self.of_entity = np.zeros(layout.n_entities, dtype=int)
        self.of_entity[layout.entity_codes] = self.clusters.codes
        if (self.of_entity[layout.entity_codes] != self.clusters.codes).any():
            raise ValueError(
                "groups splits entities, whose periods the lags tie together. Use groups that are "
                "constant over time."
            )

    def count_only(self, entities: Array) -> None:
        """Leave out the clusters that have none of the marked entities."""
        self.df = max(len(np.unique(self.of_entity[entities])) - 1, 1)
        self.correction = 1 + 1 / self.df if self._corrected else 1.0

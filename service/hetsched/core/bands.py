"""The fractional frequency reuse plan of section II.

It splits problem (8) into M + 1 independent pools: pool i - 1 is centre sector i, and pool M is the edge.
"""

from typing import NamedTuple


class BandPlan(NamedTuple):
    sectors: int  # M
    center_subchannels: int  # N_C
    edge_subchannels: int  # N_E

    @property
    def edge_pool(self) -> int:
        """Equation (6): EMUs and D2D pairs use the edge band."""
        return self.sectors

    def cmu_pool(self, sector: int) -> int:
        """Equation (4): a CMU uses the sub-band of its own sector."""
        return sector - 1

    def femto_pool(self, sector: int) -> int:
        """Equations (1) and (5): a femtocell uses the sub-band of the opposite sector."""
        return (sector - 1 + self.sectors // 2) % self.sectors

    def subchannels(self, pool: int) -> range:
        if pool == self.edge_pool:
            return range(self.center_subchannels, self.center_subchannels + self.edge_subchannels)
        width = self.center_subchannels // self.sectors
        return range(pool * width, (pool + 1) * width)

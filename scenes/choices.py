"""Random choices that the families of scenes share."""

from typing import Any

import numpy as np

from wifiest.dcf.simulator.draws import Sampler


class Choices(Sampler):
    def one_of(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def stepping_counts(self, most: int, steps: int) -> list[int]:
        """Counts that mostly change by less than a factor of three, as in studies."""
        counts = [self.whole(1, most)]
        while len(counts) < steps:
            near = int(np.clip(round(counts[-1] * np.exp(self.random.uniform(-1.1, 1.1))), 1, most))
            counts.append(near if near != counts[-1] and self.chance(0.8) else self.whole(0, most))
        return counts

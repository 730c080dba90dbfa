"""Parts of a record, from which a report shows how the evidence grew."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qkred.records.outcomes import Outcomes


@dataclass(frozen=True)
class Thinning:
    """How to take a part of one record.

    Attributes:
        counted: What the amount of data counts, such as "settings" or "shots".
        key: The field of a certificate's details that holds that amount.
        parts: How the parts are chosen, in words.
        least_share: The smallest part worth analysing.
        take: From a share to the record of that part.
    """

    counted: str
    key: str
    parts: str
    least_share: float
    take: Callable[[float], Any]


def by_shots(record: Any, key: str, least_share: float) -> Thinning:
    """Keep each shot of a record's `outcomes` with the same chance."""

    def take(share: float) -> Any:
        outcomes = record.outcomes
        kept = np.random.default_rng(0).binomial(outcomes.counts, share)
        return replace(record, outcomes=Outcomes.from_entries(outcomes.rows, outcomes.values, kept, len(outcomes)))

    return Thinning("shots", key, "random subsamples of the shots", least_share, take)

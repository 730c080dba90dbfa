"""Whether more data is likely to raise the entropy bound."""

import math

from qkred.inference.bounds import bound_from_ebits, bound_text
from qkred.protocols.shadows.entropy.testing.criterion import EntropyTest

_NO_CLAIM = "A bound that is not reached says nothing against the state."
_WORTHWHILE = 0.1  # ebits


def advise_entropy(entropy: EntropyTest, limit: float, bound: int, size: int) -> str:
    """Compare the `limit` with the estimate behind it. `size` is the most qubits that a window could hold."""
    if bound >= entropy.highest:
        return f"{bound_text(bound)} is the highest bound that this cut and state allow, so more data cannot raise it."
    (mean, stderr), chain = entropy.estimate(), entropy.last.chain
    larger = " More settings would allow larger windows." if size < 5 else ""
    if not chain.windows or mean < 2 * stderr:
        if entropy.error and entropy.last.scores.values.mean() > 2 * stderr:
            return "The stated measurement error takes all that the windows show, so more data is unlikely to help."
        return (
            f"No window of up to {size} qubits shows a negative conditional entropy across the cut. The state may be "
            f"too noisy, or its entanglement spread over more qubits.{larger} {_NO_CLAIM}"
        )
    seen = (
        f"The windows show {mean:.2f} ± {stderr:.2f} ebits, of which {math.floor(100 * limit) / 100:.2f} are certified."
    )
    if limit >= entropy.cap:
        return f"{seen} The rest needs the systematic error to be found, or more data to show that there is none."
    larger *= any(len(window.sites) == size for window in chain.windows)
    hope = max(min(mean, chain.ceiling), chain.ceiling if not entropy.error else 0.0)
    if bound_from_ebits(hope, entropy.highest) > bound and hope - math.log2(bound) > min(_WORTHWHILE, 1 / bound):
        return f"{seen} More settings are likely to raise the bound; the fitted states hold {hope:.2f}.{larger}"
    return f"{seen} More data is unlikely to raise the bound through these windows.{larger} {_NO_CLAIM}"

"""Whether more data is likely to raise a bound."""

from collections.abc import Sequence

from scipy.special import ndtri

from qkred.inference.certificate import HypothesisTest

_NO_CLAIM = "A bound that is not reached says nothing against the state."


def advise(
    tests: Sequence[HypothesisTest],
    bound: int,
    highest: int,
    infidelity: float | None,
    thin: bool,
    unpaid: bool = False,
) -> str:
    """Read the tests at the first k that stood. `infidelity` is that of the witness's fit, if there was one.

    `unpaid` is that of `Findings`.
    """
    if bound >= highest:
        return f"{bound} is the highest bound that this cut and state allow, so more data cannot raise it."
    goal = f"Schmidt number ≥ {bound + 1}"
    standing = [test for test in tests if test.k == bound and test.level > 0 and test.stderr > 0]
    if unpaid:
        return "No test that was chosen can pay for a measurement error, so more data cannot help. Use the witness."
    if thin or not standing:
        return f"The data are too thin to test {goal}; more data is needed. {_NO_CLAIM}"
    best = max(standing, key=lambda test: test.margin / test.stderr)
    score = best.margin / best.stderr
    if best.guarantee == "finite-sample" and score > 2:
        return f"The data lean towards {goal} ({score:.1f} standard errors). More data is likely to prove it."
    if score > 1:
        # The p-value shows how much of the score the test's own caution takes back.
        caution = max(0.0, score + ndtri(min(best.p_value, 0.5))) if best.guarantee == "asymptotic" else 1.0
        factor = max(2, round(((ndtri(0.9) - ndtri(best.level) + caution) / score) ** 2))
        verdict = "is likely to help" if score - caution > 2 else "may help"
        return (
            f"The data lean towards {goal} ({score:.1f} standard errors). More data {verdict}: if the effect is real, "
            f"about {factor} times as much would certify it."
        )
    if infidelity is not None and infidelity > 0.1:
        return f"The data are too few to learn the state well, so more data may reach {goal}. {_NO_CLAIM}"
    if infidelity is None:
        verdict = "is unlikely to help at this order" if score < -2 else "may help only if the violation is small"
        return (
            f"The Hankel test shows no sign of {goal}, and more data {verdict}. The witness or a higher order sees "
            f"more states. {_NO_CLAIM}"
        )
    return f"The data show no sign of {goal}, so more data is unlikely to help. {_NO_CLAIM}"

"""Say so when it is the prepared state itself, and not the data, that limits a bound."""

from dataclasses import replace

from qkred.inference.bounds import bound_text
from qkred.inference.certificate import Certificate
from qkred.inference.details import BetterCut, Details

_MOST_LISTED = 16


def with_own_rank(certificate: Certificate) -> Certificate:
    """The certificate of a run's own cut, with advice or a warning if the bound has reached the state's own rank."""
    details, bound = Details.of(certificate.details), certificate.schmidt_number_at_least
    if (rank := details.own_rank) is None or bound < rank:
        return certificate
    fact = f"The prepared state itself has Schmidt rank {bound_text(rank)} across this cut"
    if bound > rank:
        warning = f"{fact}, less than the bound. The gates entangled more than was meant, or the measurement is faulty."
        return replace(certificate, warnings=(*certificate.warnings, warning))
    advice = f"{fact}, so more data cannot raise the bound."
    return replace(certificate, advice=f"{advice} {cut_hint(details.better_cut)}" if details.better_cut else advice)


def cut_hint(cut: BetterCut) -> str:
    """A sentence that offers another cut."""
    flags = " ".join(f"--{name} {','.join(map(str, side))}" for name, side in (("a", cut.a), ("b", cut.b)))
    where = flags if len(cut.a) <= _MOST_LISTED else f"--a {','.join(map(str, cut.a))}"
    return f"Another cut has rank {bound_text(cut.rank)}: {where}."

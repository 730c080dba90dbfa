"""The result of testing learned witnesses."""

from dataclasses import dataclass

from qkred.inference.certificate import HypothesisTest


@dataclass(frozen=True)
class WitnessTest(HypothesisTest):
    """A test of learned witnesses. `forms` lists each `LearnedWitness.form` that it used, the latest first."""

    forms: tuple[str, ...] = ()

    @property
    def variant(self) -> str:
        return " and ".join(self.forms) if set(self.forms) - {"reduction"} else ""

"""The options of shadows."""

from dataclasses import dataclass

from qkred.circuits.ensembles import RUN_ENSEMBLES
from qkred.protocols.options import MAX_SETTINGS, SettingOptions
from qkred.support.checks import among, between
from qkred.support.options import Option


@dataclass(kw_only=True)
class ShadowOptions(SettingOptions):
    """Which random settings are drawn."""

    ensemble: Option[str] = Option(
        "global",
        "Random Cliffords on all qubits (global), on each party (party) or on each qubit (pauli), or a random axis "
        "for each qubit (haar). Past 12 qubits only the last two work, and the default is pauli.",
        among(RUN_ENSEMBLES),
    )
    marginal_settings: Option[int] = Option(0, "Further settings on A alone.", between(0, MAX_SETTINGS))

"""Certify how many dimensions of entanglement a quantum state has.

Names load on first use, so that the command line starts at once and analysis never imports Qiskit.
"""

from importlib import import_module
from typing import Any

from qkred.support.version import __version__

_PUBLIC = {
    # Certify
    "experiments.certify": "certify dry_run submit",
    "experiments.analyze": "analyze measured_moments",
    "experiments.exact.load": "certify_exact load_state",
    "experiments.planning.planner": "plan",
    "experiments.resume": "advance cancel resume status",
    "experiments.definition": "run_experiment",
    # Results
    "inference.certificate": "Certificate Estimate HypothesisTest",
    "protocols.shadows.witness.readings": "LearnedWitness",
    "experiments.exact.summary": "ExactReport",
    "runs.draft": "Quote",
    "runs.status": "RunStatus",
    "experiments.planning.plan": "Plan PlanOption",
    "studies.paper.result": "Reproduction",
    # Pages and plots
    "experiments.reporting.pages": "plot_evidence write_report",
    "report.plots": "plot_margins",
    "studies.paper.plots": "plot_reproduction",
    # Records
    "records.importing": "from_mitiq from_pauli_counts from_pennylane from_qiskit_counts from_unitaries",
    "records.readers.detect": "read_record",
    "runs.storage.directory": "read_run",
    "records.shadow": "ShadowRecord",
    "protocols.permutation.record": "PermutationRecord",
    # Circuits and noise
    "circuits.cliffords": "random_settings setting_tableau",
    "circuits.measurement": "measurement_circuits shadow_circuits",
    "protocols.permutation.circuits.gates": "controlled_shift permutation_test",
    "protocols.permutation.words": "distinct_words",
    "protocols.permutation.planning.cost": "PermutationCost predict_permutation",
    "backends.aer.noise": "uniform_noise",
    # Known states
    "states.bipartite": "BipartiteState",
    "states.named": "named_state",
    "states.families": "depolarized ghz_state isotropic_state max_entangled_state product_state schmidt_state "
    "unfaithful_mixture unfaithful_state",
    "states.ensembles": "dirichlet_state haar_state induced_state",
    # Criteria for known states
    "criteria.spectrum": "reduced_operator reduced_spectrum reduction_moments",
    "criteria.reduction": "reduction_bound reduction_negativity",
    "criteria.hankel": "det_b3 det_b3_coefficients hankel_bound hankel_matrix least_detecting_order",
    "criteria.correlation": "correlation_bound correlation_norms correlation_values least_trace_norm",
    "criteria.purity": "partial_transpose_moments purity_bound state_moments violates_p3_ppt",
    "criteria.witnesses": "fidelity fidelity_bound fidelity_witness reduction_witness",
    "criteria.faithfulness": "is_unfaithful unfaithfulness_margin",
    "criteria.closed_forms": "correlation_noise_threshold depolarized_negativity depolarized_schmidt_range "
    "depolarized_spectrum isotropic_correlation_value isotropic_schmidt_number isotropic_spectrum noise_threshold "
    "omega_matrix pure_negativity reduction_noise_threshold unfaithful_bell_interval",
    # Studies
    "studies.sweep": "DetectionRatio detection_ratios",
    "studies.workers": "run_tasks",
    "studies.paper.reproduce": "reproduce",
    "studies.calibration.study": "calibrate",
    "studies.calibration.grid": "CalibrationCase",
    "studies.calibration.result": "Calibration CalibrationCell",
    "support.errors": "BackendError InputError MissingExtraError QkredError",
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names.split()}

__all__ = ["__version__", *sorted(_HOME)]


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'qkred' has no attribute {name!r}")
    return getattr(import_module(f"qkred.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__

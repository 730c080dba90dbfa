"""The cases of the calibration study, gathered from the protocols."""

from qkred.protocols.calibration import CalibrationCase, Study
from qkred.protocols.registry import all_protocols
from qkred.studies.calibration.faults import study as faults
from qkred.studies.calibration.mishaps import study as mishaps
from qkred.support.checks import one_of


def standard_grid() -> list[CalibrationCase]:
    """Every protocol's cases, and those of a lab's faults."""
    return [case for study in (*_studies(), faults.STUDY) for case in study.cases()]


def study_of(case: CalibrationCase) -> Study:
    """The part of the study that serves the case's design and methods."""
    by_design = {design: study for study in _studies() for design in study.designs}
    study = by_design[one_of("design", case.design, by_design)]
    if case.fault in faults.NAMES and case.design in faults.STUDY.designs:
        study = faults.STUDY
    for method in case.methods:
        one_of("method", method, study.methods)
    return study


def _studies() -> list[Study]:
    return [study for protocol in all_protocols() for study in protocol.studies()] + [mishaps.STUDY]

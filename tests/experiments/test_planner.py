import json
import shlex

import numpy as np
import pytest

import qkred
from qkred.backends.opening.names import open_backend
from qkred.circuits.work import Needs
from qkred.cli.main import main
from qkred.experiments.planning.opening import Opener
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import load_preparation
from qkred.protocols.shadows.planning.power import PowerModel
from qkred.protocols.shadows.schedule import ensemble_needs


def run(arguments, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--json"])
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("state", "target", "ensemble", "shots", "method", "order"),
    [
        ("max-entangled:d=4,noise=0.1", 4, "global", 100, "hankel", 3),
        ("max-entangled:d=4,noise=0.1", 4, "pauli", 1, "witness", 3),
        ("unfaithful", 3, "global", 100, "witness", 3),
        ("unfaithful", 3, "party", 10, "witness", 3),
        ("schmidt:0.55,0.3,0.15,d=4", 3, "party", 100, "hankel", 5),
    ],
)
def test_predictions_are_within_a_factor_of_two_of_simulated_runs(state, target, ensemble, shots, method, order):
    model = PowerModel(qkred.named_state(state), ensemble, shots, np.random.default_rng(0))
    need = model.need(target, AnalysisOptions(order=order, method=method)).settings
    cases = [qkred.CalibrationCase(state, target, ensemble, round(need * f), shots, order, (method,)) for f in (0.5, 2)]
    half, double = qkred.calibrate(cases, trials=60, workers=1).cells
    assert half.reached < 0.9 * 60 <= double.reached


def test_the_plan_names_blind_criteria_and_its_command_certifies_the_target(capsys):
    plan = run(["plan", "unfaithful", "--backend", "ideal", "--target", "3", "--order", "3"], capsys)
    blind = [option for option in plan["options"] if option["method"] == "hankel"]
    assert {(option["reachable"], option["note"], option["settings"]) for option in blind} == {
        (2, "can never certify 3", None)
    }
    assert {option["protocol"] for option in blind} == {"shadows", "permutation"}
    assert plan["recommended"]["method"] == "witness"
    assert run([*shlex.split(plan["command"])[1:], "--seed", "1"], capsys)["schmidt_number_at_least"] == 3


def test_nothing_is_recommended_for_a_product_state():
    plan = qkred.plan("product:d=3", backend="ideal")
    assert (plan.recommended, plan.command) == (None, None)
    assert "can ever detect" in repr(plan)
    assert "<table" in plan._repr_html_()


def test_noise_lowers_the_reachable_bound():
    from qiskit import QuantumCircuit

    pairs = QuantumCircuit(4)
    pairs.h([0, 1])
    pairs.cx([0, 1], [2, 3])
    noise = qkred.uniform_noise(readout=0.1)
    plan = qkred.plan(pairs, noise_model=noise, order=3)
    # Readout shrinks each two-qubit correlator to 0.64, which leaves a fidelity of 0.73² = 0.53, between 2/4 and 3/4.
    assert next(option.reachable for option in plan.options if option.ensemble == "pauli") == 3


def test_a_device_plan_has_the_cost_of_its_dry_run():
    pytest.importorskip("qiskit_ibm_runtime")
    best = qkred.plan("bell", backend="fake_manila", order=3).recommended
    quote = qkred.dry_run(
        "bell", backend="fake_manila", ensemble=best.ensemble, settings=best.settings, shots=best.shots
    )
    assert best.qpu_seconds == pytest.approx(quote.qpu_seconds, rel=0.05)


def test_a_large_cut_prices_only_local_settings_and_says_so():
    plan = qkred.plan("ghz:n=12")
    assert [(option.protocol, option.target) for option in plan.options] == [("target", 2), ("shadows", 2)]
    refused = [warning.split(" are not priced")[0] for warning in plan.warnings if "limited to 10 qubits" in warning]
    assert refused == ["Permutation tests"]


def test_rows_are_printed_as_they_come_and_the_command_last(capsys, monkeypatch):
    need, printed = PowerModel.need, []

    def watched(*arguments):
        printed.append(capsys.readouterr().out)
        return need(*arguments)

    monkeypatch.setattr(PowerModel, "need", watched)
    with pytest.raises(SystemExit, match="0"):
        main(["plan", "bell", "--backend", "ideal", "--order", "3"])
    lines = ("".join(printed) + capsys.readouterr().out).splitlines()
    monkeypatch.undo()
    assert "global shadows, witness" in printed[1]
    assert "party" not in printed[1]
    whole = qkred.plan("bell", backend="ideal", order=3)
    assert sorted(lines) == sorted(repr(whole).splitlines())
    assert lines[-1] == whole.command
    rows = [line for line in lines if " × " in line and "≥" in line]
    assert ["Hankel" in row for row in rows] == [False] * 4 + [True] * 4
    assert len({row.index("≥") for row in rows}) == 1
    assert [option.ensemble for option in whole.options[:3]] == ["global", "global", "party"]


def test_a_device_that_is_opened_again_is_laid_out_as_a_new_one():
    pytest.importorskip("qiskit_ibm_runtime")
    preparation = load_preparation("ghz:n=4")
    opener, needs = Opener("fake_manila", preparation, None), ensemble_needs(preparation, "global")
    assert opener(Needs()) is opener(Needs())
    assert opener(needs) is not opener(Needs())
    assert opener(needs).save()[0] == open_backend("fake_manila", preparation, needs).save()[0]

"""The Schmidt number of a circuit that is too wide for its density matrix, if it is Clifford or its state is pure."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from qkred.backends.simulation.fusion import Unsupported
from qkred.backends.simulation.pieces import independent_pieces
from qkred.backends.simulation.pure.chain import LONGEST_BUILD, Chain
from qkred.backends.simulation.pure.program import PureCircuit
from qkred.backends.simulation.pure.vector import QUICK_QUBITS, Amplitudes
from qkred.experiments.exact.result import ExactReport
from qkred.inference.bounds import bound_from_ebits
from qkred.preparation.clifford.generators import stabilizers
from qkred.preparation.load import Preparation
from qkred.preparation.stabilizer import clifford_form
from qkred.proof.ceilings.overlap import MOST_QUBITS
from qkred.proof.generators import pairs_held
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError
from qkred.support.progress import progress

_LEAST_COEFFICIENT = 1e-7  # a matrix-product state drops 10⁻¹⁰ at each gate, so a smaller one could be its error


def wide_report(preparation: Preparation, order: int) -> ExactReport:
    """Raises `InputError` for a mixed state that is not Clifford, and for one that cannot be simulated."""
    a, b, moments = preparation.a, preparation.b, {}
    if form := clifford_form(preparation.circuit):
        generators = stabilizers(form.circuit, preparation.num_qubits, a + b)
        pairs = pairs_held(generators.commutation(range(len(a))))
        bounds = {"stabilizers": 2**pairs}
        notice = "The circuit is Clifford, so the bound is its Schmidt number itself."
    else:
        with progress("Computing the Schmidt weights"):
            spectra = [each[each > _LEAST_COEFFICIENT] for each in _schmidt_coefficients(preparation)]
        rank = math.prod(map(len, spectra))
        half, second, third = (sum(math.log2((each**power).sum()) for each in spectra) for power in (1, 4, 6))
        by_fidelity, by_purity = (bound_from_ebits(ebits - 1e-9, rank) for ebits in (2 * half, -second))
        bounds = {"reduction": rank, "purity": by_purity, "fidelity": by_fidelity, "negativity": by_fidelity}
        moments = {"p2": 1.0, "p3": 1.0, "a2": 2**second, "a3": 2**third, "t2": 2**second}
        notice = (
            f"The state is pure, and has this many Schmidt coefficients above {_LEAST_COEFFICIENT:g}. Measuring a "
            "small one takes many shots; the bound of the fidelity is nearer to what a run can certify."
        )
    limit = f"Past {MAX_QUBITS} qubits, only the criteria that are listed are computed."
    best, notices = max(bounds.values()), (*preparation.notices, notice, limit)
    return ExactReport(best, bounds, {}, {}, (), False, preparation.dims, order, 0, moments, (), notices=notices)


def _schmidt_coefficients(preparation: Preparation) -> Iterator[np.ndarray]:
    """Those of each independent piece of the circuit. The whole has all their products."""
    a, b, rng = set(preparation.a), set(preparation.b), np.random.default_rng(0)
    for wires, circuit in independent_pieces(preparation.circuit):
        sides = [[place for place, wire in enumerate(wires) if wire in side] for side in (a, b)]
        if not all(sides):
            continue
        try:
            program = PureCircuit(circuit)
            if program.is_dynamic or len(sides[0] + sides[1]) < len(wires):
                raise Unsupported("its state is mixed, by measurements or by qubits that are traced out")
            found = _by_chain(program, sides[0], rng) if len(wires) > QUICK_QUBITS else None
            if found is None and len(wires) > MOST_QUBITS:
                raise Unsupported("it is too entangled for a matrix-product state with A at one end")
        except Unsupported as reason:
            raise InputError(
                f"A and B hold {len(a | b)} qubits. Past {MAX_QUBITS} the circuit must be Clifford, or pure and "
                f"simulable, and {reason}. Name fewer qubits with a and b, or measure it with qkred run."
            ) from None
        if found is None:
            found = np.linalg.svd(program.play(Amplitudes(len(wires)), rng).vector(sides[0]), compute_uv=False)
        yield found


def _by_chain(program: PureCircuit, a: list[int], rng: np.random.Generator) -> np.ndarray | None:
    """A takes the end of the chain that it is nearer to."""
    places = np.argsort(program.order)
    order = program.order if places[a].mean() <= places.mean() else program.order[::-1]
    most = min(LONGEST_BUILD, Amplitudes.seconds_to_build(min(program.width, 2 * MOST_QUBITS), len(program.pairs)))
    with suppress(Unsupported):
        chain = program.play(Chain(sorted(order, key=lambda qubit: qubit not in a), most), rng)
        return chain.schmidt_coefficients()[len(a) - 1]
    return None

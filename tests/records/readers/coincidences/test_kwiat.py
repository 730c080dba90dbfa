import json
from itertools import product

import numpy as np
import pytest

from qkred import InputError, ProjectorRecord, read_record

PSI = np.array([[1, 0], [2j / np.sqrt(2), 2j / np.sqrt(2)]]) / np.sqrt(5)
STATES = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, "1j"], "L": [1, "0 - 1j"]}
TWO_ROWS = "tomo_input = np.array([[1,0,0,50,1,0,0,1],\n  [2,0,0,70,0.7071,0.7071j,1,0]])\n"


def misfit(record):
    """How far the counts are from a thousand times the Born probabilities of PSI, for each unit of time."""
    if isinstance(record, ProjectorRecord):
        chances = abs(np.einsum("ki,kj,ij->k", record.kets_a.conj(), record.kets_b.conj(), PSI)) ** 2
        return abs(record.counts - 1000 * record.times * chances).max()
    a, b = record.settings.unitaries
    return abs(record.outcomes.dense(4).reshape(-1, 2, 2) - 1000 * abs(a @ PSI @ b.swapaxes(1, 2)) ** 2).max()


def as_json(detectors, efficiency=None):
    kets = {name: np.array([complex(str(z).replace(" ", "")) for z in ket]) for name, ket in STATES.items()}
    data = []
    for a, b in product(STATES, repeat=2):
        used = [2 * (a in "VAL"), 1 + 2 * (b in "VAL")]
        chance = abs(kets[a].conj() @ PSI @ kets[b].conj() / np.linalg.norm(kets[a]) / np.linalg.norm(kets[b])) ** 2
        count = round(1000 * chance * (efficiency[used[0]][used[1]] if efficiency else 1))
        data.append({"basis": [a, b], "counts": [9000, 8000, count], "integration_time": 1, "detectors_used": used})
    fields = {"n_qubits": 2, "n_detectors_per_qubit": detectors, "measurement_states": STATES, "data": data}
    return json.dumps(fields | ({"relative_efficiency": efficiency} if efficiency else {}))


def test_the_files_that_the_package_exports(samples):
    one, two = (read_record(samples / f"kwiat_eval_{detectors}.txt") for detectors in (1, 2))
    assert (len(one.counts), len(two)) == (36, 9)
    web = samples / "kwiat_web_conf.txt", samples / "kwiat_web_data.txt"
    assert max(map(misfit, (one, two, read_record(web), read_record(web[1])))) <= 0.5


def test_json_with_one_and_two_detectors(written):
    one, two = (read_record(written(as_json(detectors))) for detectors in (1, 2))
    assert (len(one.counts), len(two)) == (36, 9)
    assert max(misfit(one), misfit(two)) <= 0.5


def test_efficiencies_and_intensities_scale_the_expected_counts(written, samples):
    record = read_record(written(as_json(2, [[0, 1, 0, 0.9], [0] * 4, [0, 0.8, 0, 0.7], [0] * 4])))
    assert misfit(record) <= 0.5
    assert "efficiencies" in record.provenance.notices[0]
    uneven = (samples / "kwiat_web_data.txt").read_text() + "\nconf['Efficiency'] = [1, 0.9, 0.8, 0.7]"
    assert read_record(written(uneven)).times[:5].tolist() == [1, 0.9, 0.8, 0.7, 1]
    record = read_record(written(TWO_ROWS + "intensity = [1, 0.75]\nconf['Crosstalk'] = [[0.9, 0.1], [0.1, 0.9]]"))
    assert record.times.tolist() == [1, 1.5]
    assert "crosstalk" in record.provenance.notices[0]


def test_matlab_spelling(written):
    record = read_record(written("% run 7\ntomo_input=[1 0 0 50 1 0 0 1; 2 0 0 70 1/sqrt(2) 0.7071i 1 0];"))
    assert np.allclose(record.kets_a, [[1, 0], [2**-0.5, 2**-0.5 * 1j]], atol=1e-5)


def test_code_is_never_run(written, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    assert read_record(written(f"conf['Beta'] = {code}\n{TWO_ROWS}")).counts.tolist() == [50, 70]
    with pytest.raises(InputError, match="Code is not run"):
        read_record(written(TWO_ROWS.replace("50", code)))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TWO_ROWS[:-12], "truncated"),
        (TWO_ROWS.replace("70,", ""), "Row 2 .* 7 entries"),
        (TWO_ROWS.replace("70,", "-3,"), "Row 2 .*accidentals"),
        (TWO_ROWS + "conf['NDetectors'] = 2", "NDetectors"),
        (TWO_ROWS + "intensity = [1, 2]", "already include"),
        (TWO_ROWS + "intensity = [1, 2, 3]", "must have 2"),
        (TWO_ROWS * 2, "exactly once"),
        ("conf['NQubits'] = 2", "exactly once"),
        ("tomo_input = [[1,0,500,1,0],[1,0,0,0,1]]", "1 qubit"),
        (as_json(1).replace('["H", "V"]', '["H", "Q"]'), "index 1"),
        (as_json(1).replace("9000, ", "", 1), "index 0"),
    ],
    ids=lambda value: value[-16:],
)
def test_refusals(written, content, message):
    with pytest.raises(InputError, match=message):
        read_record(written(content))

"""The examples in docstrings that need an extra are skipped without it."""

import pytest


@pytest.fixture(autouse=True)
def _extras_of_examples(request):
    if request.node.name.startswith("qkred.criteria.faithfulness."):
        pytest.importorskip("cvxpy")

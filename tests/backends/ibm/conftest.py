from tests.backends.ibm.mock import ibm  # noqa: F401

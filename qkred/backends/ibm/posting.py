"""One submission is one request. Left alone, the client repeats it after a 502, which can make a second paid job."""

from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from qiskit_ibm_runtime import IBMBackend
from requests import PreparedRequest, Response
from requests.adapters import HTTPAdapter

from qkred.backends.device.service import NotSent, RateLimited, Unconfirmed
from qkred.support.errors import BackendError


class _SinglePost(HTTPAdapter):
    """Repeats nothing, and knows whether the service may have made a job."""

    may_have_job = False

    def send(self, request: PreparedRequest, *args: Any, **kwargs: Any) -> Response:
        if request.method != "POST":
            return super().send(request, *args, **kwargs)
        self.may_have_job = True
        response = super().send(request, *args, **kwargs)
        refused = 400 <= response.status_code < 500 and response.status_code != HTTPStatus.REQUEST_TIMEOUT
        self.may_have_job = not refused
        return response


@contextmanager
def single_post(device: IBMBackend) -> Iterator[None]:
    """Submit a job in here. A failure leaves as `NotSent` or as `Unconfirmed`."""
    adapter = _SinglePost()
    try:
        # The client has no public way to its HTTP session.
        session = device.service._get_api_client(device._instance)._session
        adapters = session.adapters.copy()
        session.mount(f"{session.base_url}/jobs", adapter)
    except AttributeError:  # Another version of it: any failure may hide a job, and the run cancels any copy.
        session, adapter.may_have_job = None, True
    try:
        yield
    except BackendError as error:
        if adapter.may_have_job:
            raise Unconfirmed(str(error)) from None
        raise (RateLimited if isinstance(error, RateLimited) else NotSent)(str(error)) from None
    finally:
        if session is not None:
            session.adapters = adapters
        adapter.close()

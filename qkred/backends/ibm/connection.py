"""Calls to IBM's service whose failures name a remedy and never show the API key."""

import logging
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.exceptions import IBMInputValueError, RuntimeJobNotFound

from qkred.backends.device.service import RateLimited, clock
from qkred.support.errors import BackendError, InputError, QkredError

T = TypeVar("T")

LEAST_BUSY = ("least_busy", "ibm_least_busy")
RATE_LIMIT_PAUSES = (1.0, 2.0, 5.0, 15.0)
_BEARER = re.compile(r"(?i)\b(bearer|apikey)[ =]+[\w.~+/=-]{16,}|\beyJ[\w-]+\.[\w-]+\.[\w-]*")
_LONGEST_REASON = 400


class Connection:
    """The user's saved account, or the service that their backend object came from. It connects on first use.

    With `any_account`, the default account stands in for a named one that this machine lacks.
    """

    def __init__(
        self,
        account: str | None,
        instance: str | None,
        service: QiskitRuntimeService | None = None,
        any_account: bool = False,
    ) -> None:
        self._account, self._instance, self._service, self._any_account = account, instance, service, any_account

    @property
    def service(self) -> QiskitRuntimeService:
        """The client's service object."""
        if self._service is None:
            self._service = self.read("sign in", self._sign_in)
        return self._service

    def device(self, name: str, least_qubits: int = 1) -> IBMBackend:
        """The device with this name, or the least busy one that is wide enough."""
        service = self.service

        def look_up() -> IBMBackend:
            try:
                return service.least_busy(least_qubits) if name in LEAST_BUSY else service.backend(name)
            except QiskitBackendNotFoundError:
                # The client reports a refused or failed listing as a missing backend. This call raises the true cause.
                service.usage()
                offered = ", ".join(backend.name for backend in service.backends())
            if not offered or name in offered.split(", "):
                raise BackendError(f"IBM's service did not list {name} for this instance. Try again, or name another.")
            raise InputError(f"This IBM instance has no usable device {name}. Choose one of: {offered}.")

        return self.read(f"look up {name}", look_up)

    def quota(self) -> float | None:
        """The QPU seconds left to the instance in use, if it has a quota and the service says."""
        with suppress(BackendError):
            usage = self.read("read the quota", self.service.usage)
            return 0 if usage.get("usage_limit_reached") else usage.get("usage_remaining_seconds")
        return None

    def read(self, action: str, call: Callable[[], T]) -> T:
        """Make a call that is safe to repeat, waiting out rate limits."""
        for pause in RATE_LIMIT_PAUSES:
            with suppress(RateLimited):
                return self.once(action, call)
            clock.sleep(pause)
        return self.once(action, call)

    def once(self, action: str, call: Callable[[], T]) -> T:
        """Make a call one time."""
        with self._scrubbed_output():
            try:
                return call()
            except QkredError:
                raise
            except Exception as error:  # The client lets errors of requests, pydantic and IBM's SDK through.
                failure = self._explain(action, error)
        # Raised out here so that the original error, which may quote the key, is not kept as its context.
        raise failure

    def scrub(self, text: str) -> str:
        """`text` without any API key or access token."""
        for secret in self._secrets():
            text = text.replace(secret, "***")
        return _BEARER.sub("***", text)

    def _sign_in(self) -> QiskitRuntimeService:
        try:
            return QiskitRuntimeService(name=self._account, instance=self._instance)
        except AccountNotFoundError:
            if self._account and self._any_account:
                self._account = None
                return self._sign_in()
            problem = "No IBM Quantum account is saved" + (" under that name" if self._account else "")
        except IBMInputValueError as error:
            problem = f"The IBM instance cannot be used ({self.scrub(str(error))})"
        raise InputError(
            f"{problem}. Save an account with qiskit_ibm_runtime.QiskitRuntimeService.save_account(token=..., "
            "instance=...), or set QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE."
        )

    def _secrets(self) -> list[str]:
        accounts: list[Any] = [{"token": os.environ.get("QISKIT_IBM_TOKEN")}]
        if self._service is not None:
            accounts.append(self._service.active_account())
        elif self._account or not accounts[0]["token"]:
            with suppress(Exception):
                accounts += QiskitRuntimeService.saved_accounts().values()
        return [account["token"] for account in accounts if isinstance(account.get("token"), str) and account["token"]]

    def _explain(self, action: str, error: Exception) -> BackendError:
        text = self.scrub(str(error) + (f" {error.__cause__}" if error.__cause__ else ""))
        start = f"Could not {action} on IBM Quantum"
        reason = " ".join(text.split())[:_LONGEST_REASON]
        if re.search(r"\b429 Client Error|Status code: 429", text):
            return RateLimited(f"{start}: too many requests (429). Wait a few minutes and try again.")
        if re.search(r"\b40[13] Client Error|Status code: 40[013]", text):
            return BackendError(f"{start}: the account was refused. Check its API key and instance. ({reason})")
        if isinstance(error, RuntimeJobNotFound) or re.search(r"\b404 Client Error", text):
            return NotFound(f"{start}: {reason}")
        return BackendError(f"{start}: {reason or type(error).__name__}")

    @contextmanager
    def _scrubbed_output(self) -> Iterator[None]:
        """The client's warnings and log lines quote the service's answers."""
        make_record, show_warning = logging.getLogRecordFactory(), warnings.showwarning

        def scrubbed_record(*args: Any, **kwargs: Any) -> logging.LogRecord:
            record = make_record(*args, **kwargs)
            if record.name.startswith(("qiskit_ibm_runtime", "ibm", "urllib3")):
                record.msg, record.args, record.exc_info = self.scrub(record.getMessage()), (), None
            return record

        logging.setLogRecordFactory(scrubbed_record)
        warnings.showwarning = lambda message, *args, **kwargs: show_warning(self.scrub(str(message)), *args, **kwargs)
        try:
            yield
        finally:
            logging.setLogRecordFactory(make_record)
            warnings.showwarning = show_warning


class NotFound(BackendError):
    """The service answered 404."""

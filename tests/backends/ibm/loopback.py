"""Keeps a process from reaching anything but this machine's loopback interface."""

import socket

LOOPBACK = ("127.0.0.1", "::1")


class NotLoopback(BaseException):
    """Not an `Exception`, so that no client can swallow it and retry."""


def only_loopback(call, host_of):
    """`call`, refusing arguments whose host is anything else."""

    def guarded(*args, **kwargs):
        if (host := host_of(*args, **kwargs)) not in LOOPBACK:
            raise NotLoopback(f"A test tried to reach {host!r}.")
        return call(*args, **kwargs)

    return guarded


def refuse_other_hosts(monkeypatch):
    """Guard name look-ups and connections until `monkeypatch` is undone."""

    def peer(sock, address):
        return LOOPBACK[0] if sock.family == getattr(socket, "AF_UNIX", None) else address[0]

    for name in ("connect", "connect_ex"):
        monkeypatch.setattr(socket.socket, name, only_loopback(getattr(socket.socket, name), peer))
    for name in ("getaddrinfo", "gethostbyname"):
        monkeypatch.setattr(socket, name, only_loopback(getattr(socket, name), lambda host, *_, **__: host))
    for name in ("http_proxy", "https_proxy", "all_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    monkeypatch.setenv("no_proxy", "*")

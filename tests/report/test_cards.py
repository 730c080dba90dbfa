import qkred

MARKUP = "<img src=x onerror=alert(1)>"


def test_certificate():
    certificate = qkred.certify("max-entangled:d=4", backend="ideal", seed=1)
    card = certificate._repr_html_()
    assert certificate.headline in card and "simulated" in card and card.count(">yes<") == 3
    assert str(certificate).startswith(certificate.headline) and "Assumptions" in str(certificate)
    assert "\x1b" not in str(certificate)


def test_quote():
    quote = qkred.Quote("ibm_x", True, 2, 12000, 7.25, warnings=(MARKUP,), details={"plan": MARKUP})
    card = quote._repr_html_()
    assert "12,000" in card and "would be charged" in card and card.count("&lt;img") == 2 and "<img" not in card


def test_status_lists_failed_jobs_first():
    jobs = [{"chunk": index, "id": f"job{index}", "state": "done", "reason": ""} for index in range(30)]
    jobs[-1] |= {"state": "failed", "reason": MARKUP}
    status = qkred.RunStatus(MARKUP, "ibm_x", "failed", 30, 29, {"saved": 29, "failed": 1}, tuple(jobs), 3.0, 9, "")
    card = status._repr_html_()
    assert card.index("job29") < card.index("job0") and "10 more jobs" in card and "<img" not in card


def test_reproduction():
    result = qkred.reproduce("table-4")
    card = result._repr_html_()
    assert result.verdict in card and all(f">{cell.published:g}<" in card for cell in result.cells)

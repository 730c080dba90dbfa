"""The page and the plots of a run directory, a file of measurements or a record."""

import logging
import os
import shlex
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qkred.experiments.analyze import load_source, source_paths
from qkred.experiments.reporting.growth import trace_growth
from qkred.experiments.requests import AnalysisRequest, ReportRequest
from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.inference.proofs import proof_bytes
from qkred.proof.file import RUN_PROOF
from qkred.protocols.base import Analyser
from qkred.protocols.registry import certify_record, find_analyser
from qkred.records.balancing.options import BalancingOptions
from qkred.records.heralds import herald_text
from qkred.records.options import ReadingOptions
from qkred.report.commands import analysis_recipe, run_recipe
from qkred.report.evidence import Growth
from qkred.report.lookup import details_of
from qkred.runs.storage.directory import Run, is_run, read_run
from qkred.runs.storage.store import Store
from qkred.states.cut import parties_text, same_cut
from qkred.states.options import CutOptions
from qkred.support.errors import InputError, QkredError
from qkred.support.options import takes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT = "report.html"

_CHOSEN_LATER = (
    "This is not the analysis that was fixed before the run ({}). The confidence holds only if the change did not "
    "depend on the results."
)


@dataclass(frozen=True, eq=False)
class _Analysis:
    """A record with its certificate, and the arguments of `analyze` that lead from one to the other."""

    record: Any
    certificate: Certificate
    options: AnalysisOptions
    seconds: float | None
    cut: dict[str, list[int]]
    reading: dict[str, Any]

    @property
    def protocol(self) -> Analyser[Any]:
        return find_analyser(self.certificate.details["protocol"])

    def growth(self) -> Growth:
        def analyse(part: Any) -> Certificate:
            return self.protocol.certify(part, self.options, self.cut.get("a"), self.cut.get("b"))

        thinning = self.protocol.thinning(self.record, self.certificate)
        return trace_growth(thinning, self.certificate, analyse, self.seconds)


@takes(ReportRequest)
def write_report(request: ReportRequest) -> Path:
    """Analyse data as `analyze` does, write the result as one self-contained HTML page, and return its path.

    The page links its proof, which is written beside it as NAME.proof.npz unless a run's proof.npz is the same.

    Args:
        source: A run directory, a file of measurements, or data in memory.
        out: An .html file or a directory. Default: report.html in a run directory, NAME.report.html beside a file.

    >>> import qkred, tempfile
    >>> record = qkred.from_mub_counts([[[48, 2], [1, 49]], [[45, 4], [3, 48]]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = write_report(record, out=Path(folder, "bell.html"))
    ...     "Schmidt number ≥ 2" in page.read_text(encoding="utf-8")
    True
    """
    return analyze_to_page(request)[1]


@takes(AnalysisRequest)
def plot_evidence(request: AnalysisRequest) -> "Figure":
    """A Matplotlib figure of the bound and the strength of its tests against the amount of data used.

    It takes the arguments of `analyze`. The plot is descriptive: only its last point is a certificate.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.submit("bell", backend="ideal", settings=100, seed=1, out=folder)
    ...     figure = plot_evidence(folder)
    ...     figure.savefig(Path(folder, "evidence.svg"))
    >>> int(figure.axes[0].lines[0].get_ydata()[-1])  # the bound from all the data
    2
    """
    from qkred.report.plots import plot_growth

    return plot_growth(_analyse(request).growth())


def analyze_to_page(request: ReportRequest) -> tuple[Certificate, Path]:
    """`write_report`, with the certificate as well."""
    data = source_paths(request.source)
    run = read_run(data[0]) if len(data) == 1 and is_run(data[0]) else None
    data = [run.store.path] if run and run.store.path else data
    page = _destination(data[0] if data else None, request.out)
    analysis = _analyse(request)
    _write(analysis, run, data, page)
    return analysis.certificate, page


def report_run(run: Run, certificate: Certificate, seconds: float | None = None) -> None:
    """Write the page of a run whose analysis took `seconds` of CPU time. A failure is only logged."""
    if (directory := run.store.path) is None:
        return
    try:
        analysis = _Analysis(run.record, certificate, AnalysisOptions(**run.options), seconds, {}, {})
        _write(analysis, run, [directory], directory / REPORT, RUN_PROOF)
    except Exception as error:
        with suppress(OSError):
            run.store.remove(REPORT)  # an older page would contradict the certificate
        logging.getLogger("qkred").warning(
            "The data and the certificate are saved, but the report failed (%s). To try again: qkred report %s",
            error,
            shlex.quote(str(directory)),
        )


def _analyse(request: AnalysisRequest) -> _Analysis:
    if isinstance(request.source, Certificate):
        raise InputError("A certificate does not hold its data. Give the run directory (out=), the file or the record.")
    record, options = load_source(request)
    started = time.process_time()
    certificate = certify_record(record, options, request.a, request.b)
    seconds = time.process_time() - started
    cut = {side: list(certificate.details[side]) for side in "ab"} if CutOptions.given_in(request) else {}
    target = os.fspath(request.target) if isinstance(request.target, os.PathLike) else request.target
    reading = ReadingOptions.given_in(request) | BalancingOptions.given_in(request) | {"target": target}
    reading |= {"parties": parties_text(certificate.details["parties"])} if request.parties is not None else {}
    reading |= {"herald": herald_text(request.herald)} if request.herald else {}
    return _Analysis(record, certificate, options, seconds, cut, reading)


def _destination(data: Path | None, out: str | os.PathLike | None) -> Path:
    """The page's path, checked before the analysis so that no work is lost and no data overwritten."""
    if out is None:
        if data is None:
            raise InputError("Data in memory has no directory for its report. Give out, such as 'report.html'.")
        page = data / REPORT if os.path.isdir(data) else data.parent / f"{data.stem}.report.html"
        if not os.path.exists(data):
            return page  # reading the data gives the better message
    elif not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise InputError(f"out is {out!r}; give an .html file or a directory.")
    else:
        page = Path(os.path.expanduser(out))
        if os.path.isdir(page) or not (page.suffix or os.path.exists(page)) or os.fspath(out).endswith("/"):
            page /= REPORT
    if page.suffix.lower() not in (".html", ".htm") or (data and os.path.realpath(data) == os.path.realpath(page)):
        raise InputError(f"The report will not be written to {page}. Give an .html file of its own, or a directory.")
    parent = next(folder for folder in page.absolute().parents if os.path.exists(folder))
    if os.path.isdir(page) or not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"Cannot write {page}. Choose a place in a writable directory with --out.")
    return page


def _write(analysis: _Analysis, run: Run | None, data: list[Path], page: Path, proof: str = "") -> None:
    from qkred.report.html import report_html

    certificate = analysis.certificate if run is None else _with_run_facts(analysis, run)
    arguments = analysis.cut | AnalysisOptions.values_in(analysis.options) | analysis.reading
    recipes = [analysis_recipe([_seen_from(page.parent, path) for path in data], arguments)]
    if "arguments" in certificate.details:
        recipes.append(run_recipe(details_of(certificate)))
    exhibits = analysis.protocol.exhibits(analysis.record, certificate)
    growth = analysis.growth()
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise QkredError(f"Cannot create {page.parent}: {error.strerror}. Choose another place with --out.") from error
    text = report_html(certificate, growth, recipes, exhibits, proof or _proof_beside(page, certificate, data))
    Store(page.parent).write(page.name, text.encode(errors="replace"))


def _proof_beside(page: Path, certificate: Certificate, data: list[Path]) -> str:
    """The name of the page's proof: the run's own if that is the same, and else a file that is written for the page."""
    store, name = Store(page.parent), f"{page.stem}.proof.npz"
    if certificate.proof is None or any(path.resolve() == (page.parent / name).resolve() for path in data):
        return ""
    content = proof_bytes(certificate.proof)
    if RUN_PROOF in store and store.read(RUN_PROOF) == content:
        return RUN_PROOF
    store.write(name, content)
    return name


def _with_run_facts(analysis: _Analysis, run: Run) -> Certificate:
    """The certificate with what only the manifest knows: the date, the kind of backend, and the planned analysis."""
    certificate, manifest = analysis.certificate, run.manifest
    provider = manifest.backend.get("provider")
    facts = {"created": manifest.created, "simulated": provider == "simulated", "foreign": provider == "foreign"}
    planned = [f"{name} {value}" for name, value in run.options.items() if getattr(analysis.options, name) != value]
    own = analysis.record.a or (), analysis.record.b or ()
    if analysis.cut and not same_cut(analysis.cut.values(), own):
        planned.append(f"A = {list(own[0])}, B = {list(own[1])}")
    planned += ["other parties"] * ("parties" in analysis.reading)
    changed = (_CHOSEN_LATER.format(", ".join(planned)),) if planned else ()
    return replace(certificate, details={**certificate.details, **facts}, warnings=certificate.warnings + changed)


def _seen_from(directory: Path, data: Path) -> str:
    try:
        return os.path.relpath(data.resolve(), directory.resolve())
    except ValueError:  # on another drive
        return str(data.resolve())

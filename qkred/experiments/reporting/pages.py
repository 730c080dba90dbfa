"""The page and the plots of a run directory, a file of measurements or a record."""

import logging
import os
import shlex
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qkred.experiments.analyze import Record, certify_record, load_source
from qkred.experiments.reporting.growth import trace_growth
from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.records.shadow import ShadowRecord
from qkred.report.commands import analysis_recipe, run_recipe
from qkred.report.evidence import Growth
from qkred.runs.storage.directory import Run, is_run, read_run
from qkred.runs.storage.store import Store
from qkred.states.cut import Sites, same_cut
from qkred.support.errors import InputError, QkredError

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

    record: Record
    certificate: Certificate
    options: AnalysisOptions
    seconds: float | None
    cut: dict[str, list[int]]
    reading: dict[str, str | None]

    def growth(self) -> Growth:
        def analyse(part: Record) -> Certificate:
            return certify_record(part, self.options, **self.cut)

        return trace_growth(self.record, self.certificate, analyse, self.seconds)


def write_report(source: Any, out: str | os.PathLike | None = None, **arguments: Any) -> Path:
    """Analyse data as `analyze` does with these `arguments`, write one self-contained page, and return its path.

    Args:
        source: A run directory, a file of measurements, or data in memory.
        out: An .html file or a directory. Default: report.html in a run directory, NAME.report.html beside a file.
    """
    return analyze_to_page(source, out, **arguments)[1]


def plot_evidence(source: Any, **arguments: Any) -> "Figure":
    """The bound and the strength of its tests against the amount of data, for `source` and `arguments` of `analyze`.

    The plot is descriptive: only its last point is a certificate.
    """
    from qkred.report.plots import plot_growth

    return plot_growth(_analyse(source, **arguments).growth())


def analyze_to_page(source: Any, out: str | os.PathLike | None = None, **arguments: Any) -> tuple[Certificate, Path]:
    """`write_report`, with the certificate as well."""
    data = Path(os.path.expanduser(source)) if isinstance(source, str | os.PathLike) else None
    run = read_run(data) if data is not None and is_run(data) else None
    data = run.store.path if run else data
    page = _destination(data, out)
    analysis = _analyse(source, **arguments)
    _write(analysis, run, data, page)
    return analysis.certificate, page


def report_run(run: Run, certificate: Certificate, seconds: float | None = None) -> None:
    """Write the page of a run whose analysis took `seconds` of CPU time. A failure is only logged."""
    if (directory := run.store.path) is None:
        return
    try:
        analysis = _Analysis(run.record, certificate, AnalysisOptions(**run.options), seconds, {}, {})
        _write(analysis, run, directory, directory / REPORT)
    except Exception as error:
        with suppress(OSError):
            run.store.remove(REPORT)  # an older page would contradict the certificate
        logging.getLogger("qkred").warning(
            "The data and the certificate are saved, but the report failed (%s). To try again: qkred report %s",
            error,
            shlex.quote(str(directory)),
        )


def _analyse(
    source: Any,
    *,
    a: Sites = None,
    b: Sites = None,
    format: str | None = None,
    bit_order: str | None = None,
    **given: Any,
) -> _Analysis:
    if isinstance(source, Certificate):
        raise InputError("A certificate does not hold its data. Give the run directory (out=), the file or the record.")
    if unknown := sorted(given.keys() - asdict(AnalysisOptions()).keys()):
        raise InputError(f"An analysis has no argument {unknown[0]!r}. Give those of qkred.analyze.")
    record, options = load_source(source, format=format, bit_order=bit_order, **given)
    started = time.process_time()
    certificate = certify_record(record, options, a, b)
    seconds, has_cut = time.process_time() - started, isinstance(record, ShadowRecord) and not (a is None and b is None)
    cut = {side: list(certificate.details[side]) for side in "ab"} if has_cut else {}
    return _Analysis(record, certificate, options, seconds, cut, {"format": format, "bit_order": bit_order})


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


def _write(analysis: _Analysis, run: Run | None, data: Path | None, page: Path) -> None:
    from qkred.report.html import report_html

    certificate = analysis.certificate if run is None else _with_run_facts(analysis, run)
    arguments = analysis.cut | asdict(analysis.options) | analysis.reading
    recipes = [analysis_recipe(None if data is None else _seen_from(page.parent, data), arguments)]
    if "arguments" in certificate.details:
        recipes.append(run_recipe(certificate.details))
    text = report_html(certificate, analysis.growth(), recipes)
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise QkredError(f"Cannot create {page.parent}: {error.strerror}. Choose another place with --out.") from error
    Store(page.parent).write(page.name, text.encode(errors="replace"))


def _with_run_facts(analysis: _Analysis, run: Run) -> Certificate:
    """The certificate with what only the manifest knows: the date, the kind of backend, and the planned analysis."""
    certificate, manifest = analysis.certificate, run.manifest
    provider = manifest.backend.get("provider")
    facts = {"created": manifest.created, "simulated": provider == "simulated", "foreign": provider == "foreign"}
    planned = [f"{name} {value}" for name, value in run.options.items() if getattr(analysis.options, name) != value]
    own = analysis.record.a or (), analysis.record.b or ()
    if analysis.cut and not same_cut(analysis.cut.values(), own):
        planned.append(f"A = {list(own[0])}, B = {list(own[1])}")
    changed = (_CHOSEN_LATER.format(", ".join(planned)),) if planned else ()
    return replace(certificate, details={**certificate.details, **facts}, warnings=certificate.warnings + changed)


def _seen_from(directory: Path, data: Path) -> str:
    try:
        return os.path.relpath(data.resolve(), directory.resolve())
    except ValueError:  # on another drive
        return str(data.resolve())

"""`html_report`, and the page that it returns."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from reliacore._core.arguments import positive_number, seed_or_random
from reliacore._core.errors import InputError
from reliacore._core.progress import ProgressOption
from reliacore.io.text.disk import FilePath, write_whole
from reliacore.network.model import Network
from reliacore.network.names import node_numbers
from reliacore.network.question import Nodes, lower
from reliacore.report.page import ReportInputs, page, summary_paragraphs
from reliacore.report.request import Request, examine
from reliacore.report.work import DEFAULT_SECONDS, Work
from reliacore.services.service import Service


@dataclass(frozen=True, repr=False)
class HtmlReport:
    """A page that works offline. A notebook shows it inline, in a frame of its own.

    Attributes
    ----------
    html : str
        The whole document.
    title, summary : str
        Its headline, and its opening sentences as plain text.
    """

    html: str
    title: str
    summary: str

    def save(self, path: FilePath) -> None:
        """Write the page, whole or not at all.

        Parameters
        ----------
        path : str or path-like
            The file, such as ``"report.html"``.
        """
        write_whole(path, self.html)

    def _repr_html_(self) -> str:
        """The frame keeps the page's styles and script apart from those of the notebook."""
        style = "width: 100%; height: 760px; border: 1px solid #d9e0e6"
        attributes = f'sandbox="allow-scripts" title="{escape(self.title)}" style="{style}"'
        return f'<iframe {attributes} srcdoc="{escape(self.html)}"></iframe>'

    def __repr__(self) -> str:
        return f"<HtmlReport {self.title!r}: save(path) writes it>"

    def __str__(self) -> str:
        return self.summary


def html_report(
    net: Network,
    terminals: Nodes = None,
    sources: Nodes = None,
    services: Iterable[Service | Sequence[Hashable]] | None = None,
    title: str | None = None,
    *,
    candidates: Any = None,
    congestion: bool = False,
    switching_time: float | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
) -> HtmlReport:
    """Return a page that says how available a network is, what causes its downtime, and what to do.

    With `services` it is about their SLAs. A network with sources, and with customers, loads or devices,
    gets its indices and a map of who is cut off. Otherwise, or with `terminals`, it is about staying
    connected.

    Parameters
    ----------
    net : Network
        The network.
    terminals : iterable of nodes, optional
        The nodes that must stay connected.
    sources : iterable of nodes, optional
        The nodes that feed the others. Without `terminals` or `services`, by default ``net.sources``.
    services : iterable of Service or of pairs, optional
        As in `service_levels`.
    title : str, optional
        The headline.
    candidates : iterable of tuple, optional
        Links that could be built for the services or for two terminals, as `design.upgrade` takes them.
        Each brings its own probability, as in ``(u, v, cost, p)``.
    congestion : bool, optional
        Whether services are also down while they cross an overloaded link, as in `service_levels`.
    switching_time : float, optional
        Hours, for a network with devices: by default 1, or 0 if all are valves.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default 2 minutes, and half of the memory available. What does not fit is
        estimated or left out, and the page says so.
    seed : int, optional
        Repeats an estimate.
    threads : int, optional
        The cores to use; by default all.
    progress : bool or callable, optional
        True for a bar, or a function to call with the share of each long step that is done.

    Returns
    -------
    HtmlReport
        With the page as `html`, and a method ``save(path)``.

    Raises
    ------
    InputError
        For an unknown node, or options that belong to different kinds of report.
    LimitError
        If not even the downtime fits the limits.

    See Also
    --------
    service_levels, supply, interruptions, importance : The figures behind it.

    References
    ----------
    .. [1] The manual, "The report and plots" (docs/report.md).

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c")], q=[0.01, 0.001])
    >>> html_report(net, services=[Service("a", "c", name="S1", sla=0.999)]).summary[:34]
    '1 of 1 service misses its SLA: S1.'
    """
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {title!r:.60}")
    seconds = DEFAULT_SECONDS if time_limit is None else positive_number("time_limit", time_limit)
    work = Work(seconds, memory_limit, seed_or_random(seed), threads, None, progress)
    lower(net, None, getattr(net, "nodes", None))  # refuses what is no network
    terminals, sources = (
        None if nodes is None else [net.nodes[node] for node in node_numbers(net._index, nodes, role)]
        for nodes, role in ((terminals, "terminal"), (sources, "source"))
    )
    findings = examine(
        Request(net, terminals, sources, services, candidates, congestion, switching_time), work
    )
    title = title or f"{findings.subject} report"
    return HtmlReport(page(findings, title, ReportInputs()), title, "\n".join(summary_paragraphs(findings)))

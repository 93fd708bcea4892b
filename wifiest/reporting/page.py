"""From a trace to the page."""

import os
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import jinja2
import pandas as pd

from wifiest._support.errors import SettingError
from wifiest._support.output import PathLike, check_outputs, writing
from wifiest._support.table_output import save_table
from wifiest._version import __version__
from wifiest.analysis.changes import find_changes, largest_changes
from wifiest.analysis.channels import channel_number
from wifiest.analysis.study import Request
from wifiest.analysis.survey.display import WORD_COLUMNS, compare_channels, incident_facts, share_text, worst_level
from wifiest.analysis.survey.incidents import Incident
from wifiest.analysis.trace import Inspection, Progress, TraceSource
from wifiest.analysis.truth import TruthSource, accuracy
from wifiest.estimators.methods import Method, name_of
from wifiest.readers.files import paths_of
from wifiest.readers.frames import address_from_text
from wifiest.reporting import charts, panels, tables
from wifiest.reporting.findings import LISTED_STATIONS, Findings, gather
from wifiest.reporting.names import Names
from wifiest.reporting.wording import THRESHOLDS, assumptions

_LISTED_NETWORKS, _LISTED_CHANGES = 20, 6
_CHARTED_INCIDENTS, _LISTED_INCIDENTS = 3, 200


@dataclass(frozen=True)
class Report:
    """The result of `report`, which a notebook shows as the page.

    `html` is the text of the page. `inspection` is what was found out about the trace, and is never anonymised.
    """

    html: str = field(repr=False)
    inspection: Inspection

    def _repr_html_(self) -> str:
        """For a notebook. A frame keeps the page's styles to itself."""
        return f'<iframe sandbox srcdoc="{escape(self.html)}" style="width:100%;height:50rem;border:0"></iframe>'


def report(
    source: TraceSource,
    *,
    output: PathLike | None = None,
    truth: TruthSource | None = None,
    anonymise: bool = False,
    save_key: PathLike | None = None,
    method: Method = "auto",
    progress: Progress | None = None,
    **settings: Any,
) -> Report:
    """Make one self-contained HTML page about a trace.

    Args:
        source: The trace, as for `estimate`.
        output: Also save the page here.
        truth: Also show this true count, which is anything that `read_truth` takes.
        anonymise: Replace addresses and the names of networks by numbers, and leave out vendors and the file's name.
        save_key: Save what those numbers stand for as this table, which only its owner may read.
        method: As for `estimate`.
        progress: As for `estimate`.
        **settings: As for `estimate`.
    """
    if save_key is not None and not anonymise:
        raise SettingError("The key is that of an anonymised page. Add anonymise.")
    check_outputs([output, save_key], [*paths_of(source), *([truth] if isinstance(truth, str | os.PathLike) else [])])
    findings = gather(source, truth, Request.of(method, settings), progress)
    names = Names(findings.inspection.name, anonymise=anonymise)
    html = _template().render(_contents(findings, names, {"method": name_of(method)} | settings), anonymised=anonymise)
    if save_key is not None:
        save_table(names.key(), save_key, private=True)
    if output is not None:
        with writing(output) as stream:
            stream.write(html)
    return Report(html, findings.inspection)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wifiest.reporting", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": share_text, "count": "{:,}".format, "figure": _figure}
    environment.globals |= {"WIDTH": charts.WIDTH, "HEIGHT": charts.HEIGHT, "SHADES": panels.SHADES}
    environment.globals |= {"WORD_COLUMNS": WORD_COLUMNS}
    return environment.get_template("page.html.jinja")


def _contents(findings: Findings, names: Names, settings: dict[str, Any]) -> dict[str, Any]:
    found, estimates, study = findings.inspection, findings.estimates, findings.study
    times = estimates["time"].to_numpy()
    start = min(found.start, times[0])
    axis = charts.TimeAxis(start, max(found.end, times[-1]))
    labels, stations = tables.stations(findings.stations.head(LISTED_STATIONS), names, axis)
    networks, changes = study.survey.networks(), find_changes(estimates)
    verdict, channels = study.survey.verdict(names.quoted, has_flags=False), findings.channels
    overview = None
    if channels is not None:
        overview = _verdict(worst_level(channels), compare_channels(channels, has_flags=False), names)
    titles = {
        address_from_text(bssid): names.station(bssid)
        if pd.isna(ssid)
        else f"{names.network(ssid)} ({names.station(bssid)})"
        for bssid, ssid in networks.head(_LISTED_NETWORKS)[["bssid", "ssid"]].to_numpy()
    }
    shown = settings | ({"ssid": names.network(settings["ssid"])} if settings.get("ssid") else {})
    return {
        "title": names.trace,
        "found": found,
        "axis": axis,
        "verdict": _verdict(verdict.level, verdict.describe(), names),
        "overview": overview,
        "incidents": [
            _incident(incident, findings, names, axis) for incident in verdict.incidents[:_CHARTED_INCIDENTS]
        ],
        "lesser": tables.incidents(verdict.incidents[_CHARTED_INCIDENTS:_LISTED_INCIDENTS], names),
        "all_incidents": len(verdict.incidents),
        "channels": None if channels is None else tables.channels(channels),
        "channel_number": channel_number(found.frequency) if found.frequency else None,
        "mean": study.mean,
        "last": estimates.loc[estimates["stations"].last_valid_index()],
        "score": None if findings.truth is None else accuracy(estimates, findings.truth),
        "airtime": panels.airtime_charts(findings, titles, axis),
        "estimate": panels.estimate_chart(findings, axis),
        "changes": largest_changes(changes, _LISTED_CHANGES).to_dict("records"),
        "all_changes": len(changes),
        "channel": list(panels.channel_charts(findings, axis)),
        "lanes": panels.timeline(findings, labels, axis),
        "stations": stations,
        "notable": findings.notable,
        "all_stations": len(findings.stations),
        "networks": tables.networks(networks.head(_LISTED_NETWORKS), names),
        "all_networks": len(networks),
        "warnings": [names.sentence(text) for text in found.warnings],
        "assumptions": list(assumptions(found)),
        "thresholds": THRESHOLDS,
        "settings": names.sentence(", ".join(f"{name}={value}" for name, value in shown.items())),
        "version": __version__,
    }


def _verdict(level: str, facts: dict[str, str], names: Names) -> dict[str, Any]:
    title, _, reason = facts.pop("Verdict").partition(". ")
    lines = {topic: [names.sentence(line) for line in text.split("\n")] for topic, text in facts.items()}
    return {"level": level, "title": title, "reason": reason, "facts": lines}


def _incident(incident: Incident, findings: Findings, names: Names, axis: charts.TimeAxis) -> dict[str, Any]:
    """A filter with addresses would give them away on an anonymised page."""
    facts = incident_facts(replace(incident, blamed_filter=None) if names.anonymise else incident)
    title, reason = next(iter(facts.items()))
    del facts[title]
    facts = {"Verdict": f"{title}. {reason}"} | facts
    return _verdict(incident.level, facts, names) | {"charts": panels.incident_charts(findings, incident, axis)}


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"

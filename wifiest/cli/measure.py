from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from wifiest._support.errors import SettingError
from wifiest._support.output import check_outputs
from wifiest._support.table_output import save_table
from wifiest.cli import options as flag
from wifiest.cli.terminal import deliver, print_table, progress_bar
from wifiest.cli.values import option

if TYPE_CHECKING:
    import pandas as pd

    from wifiest.analysis.measures.measuring import Measures

_SHOWN_ROWS = 30


@flag.with_flags(flag.TRACE_FLAGS)
def command(
    files: flag.TraceFiles,
    output: flag.Output = None,
    waits: Annotated[Path | None, option("Write every access to the channel, with its wait.", "FILE")] = None,
    packets: Annotated[Path | None, option("Write each packet's delay and fate (plugin logs).", "FILE")] = None,
    sender: Annotated[str | None, option("Keep only this node number or MAC address in those two.", "STATION")] = None,
    **options: Any,
) -> None:
    """Measure each station's throughput, collisions, drops and delays.

    They are exact from the ns-3 plugin's log. From a trace, what it does not show is left empty.
    """
    from wifiest.analysis.measures.measuring import measure
    from wifiest.readers.files import name_of, paths_of

    check_outputs([output, waits, packets], paths := paths_of(files))
    if sender and not (waits or packets):
        raise SettingError("--sender chooses rows of --waits and --packets. Give one of those, or remove it.")
    with progress_bar(name_of(paths)) as progress:
        measures = measure(paths, waits=bool(waits), packets=bool(packets), progress=progress, **options)
    addresses = _addresses_of(sender, measures.stations)
    for table, path in ((measures.waits, waits), (measures.packets, packets)):
        if table is not None and path:
            save_table(table[table["address"].isin(addresses)], path)
    deliver(measures.stations, output, lambda: _show(measures))


def _addresses_of(sender: str | None, stations: "pd.DataFrame") -> "pd.Series":
    addresses = stations["address"]
    if sender is None:
        return addresses
    chosen = addresses.isin([sender.lower(), f"node {sender}"]) | stations["node"].astype(str).eq(sender)
    if not chosen.any():
        raise SettingError(f"No station {sender} sent anything. Give a node or an address from the table of stations.")
    return addresses[chosen]


def _show(measures: "Measures") -> None:
    stations = measures.stations.sort_values("throughput", ascending=False, kind="stable")
    shown = stations[["address", "node", "attempts", "dropped"]].assign(
        **{"collided %": 100 * stations["collision_probability"], "Mb/s": stations["throughput"]},
        **{"wait ms": 1000 * stations["wait"], "p95 ms": 1000 * stations["wait_p95"]},
    )
    shown = shown.head(_SHOWN_ROWS).dropna(axis=1, how="all")
    print_table(shown, f"The first {_SHOWN_ROWS} of {len(stations):,} stations" if len(stations) > len(shown) else None)
    totals = {
        "{:.4g} Mb/s": measures.throughput,
        "{:.1%} of the attempts collided": measures.collision_probability,
        "a mean wait of {:.3g} ms": 1000 * measures.wait,
        "a fairness of {:.3f}": measures.fairness,
    }
    words = ", ".join(text.format(value) for text, value in totals.items() if value == value)
    print(f"In all{'' if measures.exact else ', as far as the trace shows'}: {words}.")

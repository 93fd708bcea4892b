"""The screen of `wifiest watch`."""

import math
import time
from pathlib import Path
from typing import Self

import pandas as pd
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from wifiest.cli._terminal import printable, say
from wifiest.live._recent import BIN, SPAN, Recent
from wifiest.live._session import Session
from wifiest.readers.frames import address_text
from wifiest.slots.tabulator import Counts

_REFRESH = 0.2
_STALE = 2.0  # seconds without a record, after which the view says so
_BLOCKS, _PLAIN_BLOCKS = " ▁▂▃▄▅▆▇█", " ...::::#"
_AXIS = 6  # columns left of the chart
_FIXED_LINES = 10
_CALENDAR_FROM = 1e9  # smaller stamps count from the start of a run


class LiveView:
    """Takes over the screen at the first row, so that sudo and ssh can ask for passwords until then."""

    def __init__(self, session: Session) -> None:
        self._session, self._recent, self._console = session, Recent(), Console(highlight=False)
        self._live = Live(console=self._console, screen=True, auto_refresh=False, redirect_stdout=False)
        self._blocks = _PLAIN_BLOCKS if self._console.options.ascii_only else _BLOCKS
        self._drawn_at = -math.inf
        self._records, self._heard_at = 0, time.monotonic()

    def __enter__(self) -> Self:
        say(f"Waiting for frames from {self._session.summary.name}. Ctrl-C stops.")
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_open:
            self._live.stop()
            self._console.print(self.render(final=True))

    @property
    def is_open(self) -> bool:
        return self._live.is_started

    def update(self, counts: Counts, rows: pd.DataFrame) -> None:
        self._recent.add(counts, rows)
        now, records = time.monotonic(), self._session.summary.log.records
        if records != self._records or self._session.plan.replay:
            self._records, self._heard_at = records, now
        if self._recent.row is not None and now - self._drawn_at >= _REFRESH:
            self._drawn_at = now
            self._live.start()
            self._live.update(self.render(final=False), refresh=True)

    def render(self, *, final: bool) -> RenderableType:
        """The last view stays in the terminal, and the warnings then follow it on standard error."""
        width, height = self._console.size
        messages = [] if final else self._session.warnings().values()
        warnings = Text("\n".join(f"warning: {printable(message)}" for message in messages), "yellow")
        warning_lines = list(warnings.wrap(self._console, width)) if warnings else []
        room = height - _FIXED_LINES - len(warning_lines) - final
        chart = min(max(room // 3, 2), 10)
        heading = [self._title(), Text(), self._estimate(final), self._use(), Text()]
        for line in heading:
            line.truncate(width, overflow="crop")
        return Group(
            *heading, *self._chart(width - _AXIS - 1, chart), *warning_lines, Text(), *self._senders(room - chart)
        )

    def _title(self) -> Text:
        session = self._session
        network = session.summary.inspection().describe()["Network"]
        replay = f"replay at {session.plan.speed:g}x, " * session.plan.replay
        return Text.assemble((printable(Path(session.summary.name).name), "bold"), (f"  {replay}{network}", "dim"))

    def _estimate(self, final: bool) -> Text:
        row = self._recent.row
        assert row is not None
        low, high = round(row["low"], 1), round(row["high"], 1)
        interval = "" if math.isnan(low) else f" (90% interval {low:g} to {high:g})"
        line = Text.assemble(
            "Stations  ", (f"{row['stations']:.1f}", "bold cyan"), interval, (f"  at {_clock(row['time'])}", "dim")
        )
        if not final and (quiet := time.monotonic() - self._heard_at) > _STALE:
            line.append(f"  no frame for {quiet:,.0f} s", "yellow")
        return line

    def _use(self) -> Text:
        use = self._recent.use()
        words = {"busy": "{:.0%} busy", "successes": "{:,.0f} successes/s", "collisions": "{:.0%} collisions"}
        known = [form.format(use[name]) for name, form in words.items() if not math.isnan(use[name])]
        return Text.assemble("Channel   ", self._bar(use["busy"], 16), ", ".join(known))

    def _chart(self, columns: int, lines: int) -> list[Text]:
        history = self._recent.history(max(columns, 1))
        top = _round_up(max((value for value in history if not math.isnan(value)), default=1))
        levels = len(self._blocks) - 1
        heights = [0 if math.isnan(value) else max(round(value / top * lines * levels), 1) for value in history]
        chart = []
        for line in reversed(range(lines)):
            label = f"{top:g}" if line == lines - 1 else "0" * (line == 0)
            cells = "".join(self._blocks[min(max(height - line * levels, 0), levels)] for height in heights)
            chart.append(Text.assemble((f"{label:>{_AXIS - 2}} |", "dim"), (cells, "cyan")))
        oldest = f"{len(history) * BIN:.0f} s ago"
        return [*chart, Text(" " * _AXIS + oldest + "now".rjust(len(history) - len(oldest)), "dim")]

    def _senders(self, most: int) -> list[RenderableType]:
        senders, count = self._recent.senders(max(most, 0))
        if not len(senders):
            return []
        known = getattr(self._session.estimator, "stations", None)
        chances = {} if known is None else dict(zip(known["address"].tolist(), known["now"].tolist(), strict=True))
        nodes = {address_text(address): str(node) for address, node in self._session.summary.log.nodes.items()}
        table = Table("sender", box=None, pad_edge=False, header_style="bold")
        for name in ("node",) * bool(nodes) + ("backlogged",) * bool(chances) + ("frames/s", "retries", "airtime", ""):
            table.add_column(name, justify="right", no_wrap=True)
        for sender in senders.itertuples():
            node = [nodes.get(sender.address, "")] * bool(nodes)
            chance = [_share(chances.get(sender.address, math.nan))] * bool(chances)
            cells = (f"{sender.rate:,.0f}", _share(sender.retries), f"{sender.airtime:.1%}")
            table.add_row(
                Text(sender.address), *node, *chance, *cells, self._bar(sender.airtime / senders["airtime"].max(), 12)
            )
        shown = f"; the {len(senders)} busiest are shown" * (count > len(senders))
        return [table, Text(f"{count:,} heard in the last {SPAN:g} s{shown}", "dim")]

    def _bar(self, share: float, width: int) -> Text:
        if math.isnan(share):
            return Text()
        filled, (full, empty) = round(share * width), "━─" if self._blocks == _BLOCKS else "=-"
        return Text.assemble((full * filled, "cyan"), (empty * (width - filled), "dim"), " ")


def _share(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.0%}"


def _clock(seconds: float) -> str:
    return f"{seconds:,.1f} s" if seconds < _CALENDAR_FROM else time.strftime("%H:%M:%S", time.localtime(seconds))


def _round_up(value: float) -> float:
    """The next round number, so that the axis seldom moves."""
    decade = 10 ** math.floor(math.log10(max(value, 1)))
    return next(step * decade for step in (1, 2, 3, 5, 8, 10) if step * decade >= 0.97 * value)

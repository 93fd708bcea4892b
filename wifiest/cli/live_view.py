"""The screen of `wifiest watch`."""

import math
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from wifiest._support.escaping import visible
from wifiest._support.times import CALENDAR_TIME, moment_text
from wifiest.analysis.loads import announced_text
from wifiest.analysis.survey import Survey
from wifiest.analysis.survey.display import STATION_PRIORITIES, station_texts
from wifiest.analysis.survey.verdict import interval_text
from wifiest.cli.keys import pressed_keys
from wifiest.cli.summary import interval_words, table_lines, wrapped
from wifiest.cli.terminal import say
from wifiest.live.recent import BIN, SPAN, Recent
from wifiest.live.session import Session
from wifiest.slots.tabulator import Counts

_REFRESH, _REVIEW = 0.2, 1.0  # seconds between drawings, and between surveys
_STALE = 2.0  # seconds without a record, after which the view says so
_BLOCKS, _PLAIN_BLOCKS = " ▁▂▃▄▅▆▇█", " ...::::#"
_AXIS, _TOPIC = 6, 10  # columns left of the chart, and of the facts
_FIXED_LINES = 3  # around the table
_LEAST_ROOM = 7  # lines; with fewer, the chart gives way to the senders
_VERDICT_SHARE = 0.25  # of the screen's height, at most
_COLOURS = {"quiet": "green", "busy": "yellow", "congested": "red", "unknown": "default"}


class LiveView:
    """Takes over the screen and the keys at the first row, so that sudo and ssh can ask for passwords until then."""

    def __init__(self, session: Session) -> None:
        self._session, self._recent, self._console = session, Recent(), Console(highlight=False)
        self._live = Live(console=self._console, screen=True, auto_refresh=False, redirect_stdout=False)
        self._blocks = _PLAIN_BLOCKS if self._console.options.ascii_only else _BLOCKS
        self._drawn_at = self._reviewed_at = -math.inf
        self._records, self._heard_at = 0, time.monotonic()
        self._keyboard = ExitStack()

    def __enter__(self) -> Self:
        say(f"Waiting for frames from {self._session.summary.name}. Ctrl-C stops.")
        return self

    def __exit__(self, *_: object) -> None:
        self._keyboard.close()
        if self.is_open:
            self._live.stop()
            self._review(self._session.study.survey)
            self._console.print(self.render(final=True))

    @property
    def is_open(self) -> bool:
        return self._live.is_started

    def update(self, counts: Counts) -> None:
        study = self._session.study
        self._recent.add(counts, study.run.table([study.newest]))
        now, records = time.monotonic(), self._session.summary.log.records
        if records != self._records or self._session.plan.replay:
            self._records, self._heard_at = records, now
        if self._recent.row is None or now - self._drawn_at < _REFRESH:
            return
        if not self.is_open:
            self._typed = self._keyboard.enter_context(pressed_keys())
            self._live.start()
        if b"q" in self._typed().lower():
            self._session.stop.set()
        if now - self._reviewed_at >= _REVIEW:
            self._reviewed_at = now
            self._review(self._recent.survey(self._session.summary))
        self._drawn_at = now
        self._live.update(self.render(final=False), refresh=True)

    def render(self, *, final: bool) -> RenderableType:
        """The last view is of the whole session. It stays in the terminal, and the warnings follow it."""
        width, height = self._console.size
        messages = [] if final else self._session.warnings().values()
        warnings = Text("\n".join(f"warning: {visible(message)}" for message in messages), "yellow")
        warning_lines = list(warnings.wrap(self._console, width)) if warnings else []
        verdict = self._verdict_lines(width, max(int(_VERDICT_SHARE * height), 1))
        heading = [self._title(), *verdict, self._estimate(final), *self._use()]
        for line in heading:
            line.truncate(width, overflow="crop")
        room = height - _FIXED_LINES - len(heading) - len(warning_lines) - final
        chart = [*self._chart(width - _AXIS - 1, min(max(room // 4, 2), 10)), Text()] if room >= _LEAST_ROOM else []
        return Group(*heading, Text(), *chart, *warning_lines, *self._senders(width, room - len(chart), final))

    def _review(self, survey: Survey) -> None:
        self._verdict, self._stations, self._announced = survey.verdict(), survey.stations(), survey.loads.in_all()

    def _verdict_lines(self, width: int, most: int) -> list[Text]:
        """The most needed topics that fit whole. The worst moment is that of the whole session."""
        timeline = self._session.study.survey.timeline
        facts = self._verdict.describe() | {
            "Worst": "".join(map(interval_text, timeline.incidents()[:1])),
            "Peak": interval_text(timeline.peak) if timeline.peak else "",
        }
        lines: list[Text] = []
        for topic in ("Verdict", "Causes", "Worst", "Peak", "Next"):
            for text in facts.get(topic, "").splitlines():
                parts = wrapped(visible(text), max(width - _TOPIC, 1))
                if lines and len(lines) + len(parts) > most:
                    break
                for part in parts[:most]:
                    lines.append(Text(f"{topic:<{_TOPIC}}{part}"))
                    topic = ""
        lines[0].stylize(f"bold {_COLOURS[self._verdict.level]}", _TOPIC, lines[0].plain.find("."))
        return lines

    def _title(self) -> Text:
        session = self._session
        network = session.summary.inspection().describe()["Network"]
        replay = f"replay at {session.plan.speed:g}x, " if session.plan.replay else ""
        return Text.assemble((visible(Path(session.summary.name).name), "bold"), (f"  {replay}{network}", "dim"))

    def _estimate(self, final: bool) -> Text:
        row = self._recent.row
        assert row is not None
        interval = interval_words(round(row["low"], 1), round(row["high"], 1), "{:g}")
        line = Text.assemble(
            "Stations  ", (f"{row['stations']:.1f}", "bold cyan"), interval, (f"  at {_clock(row['time'])}", "dim")
        )
        if not final and (quiet := time.monotonic() - self._heard_at) > _STALE:
            line.append(f"  no frame for {quiet:,.0f} s", "yellow")
        return line

    def _use(self) -> list[Text]:
        use = self._recent.use()
        words = {"utilisation": "{:.0%} busy", "inferred": "{:.0%} inferred"}
        words |= {"successes": "{:,.0f} successes/s", "collisions": "{:.0%} collisions"}
        known = [form.format(use[name]) for name, form in words.items() if not math.isnan(use[name])]
        stations, utilisation = self._announced
        announced = [] if utilisation is None else [Text(f"Beacons   {announced_text(stations, utilisation)}")]
        return [Text.assemble("Channel   ", self._bar(use["utilisation"], 16), ", ".join(known)), *announced]

    def _chart(self, columns: int, lines: int) -> list[Text]:
        history = self._recent.history(max(columns, 1))
        top = _round_up(max((value for value in history if not math.isnan(value)), default=1))
        levels = len(self._blocks) - 1
        heights = [0 if math.isnan(value) else max(round(value / top * lines * levels), 1) for value in history]
        chart = []
        for line in reversed(range(lines)):
            label = {0: "0", lines - 1: f"{top:g}"}.get(line, "")
            cells = "".join(self._blocks[min(max(height - line * levels, 0), levels)] for height in heights)
            chart.append(Text.assemble((f"{label:>{_AXIS - 2}} |", "dim"), (cells, "cyan")))
        oldest = f"{len(history) * BIN:.0f} s ago"
        return [*chart, Text(" " * _AXIS + oldest + "now".rjust(len(history) - len(oldest)), "dim")]

    def _senders(self, width: int, most: int, final: bool) -> list[Text]:
        shown, heard = self._stations.head(max(most, 1)), len(self._stations)
        # By address, so that lines stay in place.
        texts = station_texts(shown if final else shown.sort_values("address"))
        lines = [Text(line) for line in table_lines(texts, width, STATION_PRIORITIES)] if heard else []
        for heading in lines[:1]:
            heading.stylize("bold")
        span = "in all" if final else f"in the last {SPAN:g} s"
        footer = f"{heard:,} heard {span}"
        if heard > len(shown):
            footer += f"; the {len(shown)} that compete most are shown"
        if not final:
            footer += "; q quits"
        return [*lines, Text(footer[:width], "dim")]

    def _bar(self, share: float, width: int) -> Text:
        if math.isnan(share):
            return Text()
        filled, (full, empty) = round(share * width), "━─" if self._blocks == _BLOCKS else "=-"
        return Text.assemble((full * filled, "cyan"), (empty * (width - filled), "dim"), " ")


def _clock(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < CALENDAR_TIME else moment_text(int(seconds))


def _round_up(value: float) -> float:
    """The next round number, so that the axis seldom moves."""
    decade = 10 ** math.floor(math.log10(max(value, 1)))
    return next(step * decade for step in (1, 2, 3, 5, 8, 10) if step * decade >= 0.97 * value)

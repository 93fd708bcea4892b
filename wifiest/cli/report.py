import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from wifiest._support.errors import SettingError
from wifiest.cli import options as flag
from wifiest.cli.terminal import progress_bar, say
from wifiest.cli.values import option, output_option


@flag.with_flags(flag.TRACE_FLAGS, flag.METHOD_FLAGS)
def command(
    files: flag.TraceFiles,
    output: Annotated[Path | None, output_option("Write the page here.")] = None,
    truth: flag.Truth = None,
    anonymise: Annotated[
        bool, typer.Option("--anonymise", "--anonymize", help="Hide addresses, SSIDs and the file's name.")
    ] = False,
    key: Annotated[
        Path | None,
        option("Write what the numbers of --anonymise stand for, for your eyes only.", "FILE", "--save-key"),
    ] = None,
    method: flag.Method = "auto",
    smooth: flag.Smooth = False,
    by: Annotated[
        str | None, typer.Option(metavar="channel", help="Compare all channels, as is done anyway without --channel.")
    ] = None,
    seed: flag.Seed = 0,
    **settings: Any,
) -> None:
    """Write one self-contained HTML page: is the channel congested, when, and by whom?

    Example: wifiest report run.pcap -o report.html
    """
    if output is None and sys.stdout.isatty():
        raise SettingError("The page needs a file. Add -o report.html.")
    from wifiest.readers.files import name_of
    from wifiest.reporting import report

    settings |= {"seed": seed} | ({"by": by} if by else {}) | ({"smooth": True} if smooth else {})
    with progress_bar(name_of(files)) as progress:
        page = report(
            files[0] if len(files) == 1 else files,
            output=output,
            truth=truth,
            anonymise=anonymise,
            save_key=key,
            method=method,
            progress=progress,
            **settings,
        )
    if output is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(page.html.encode())
    else:
        say(f"Saved the report as {output}")

"""Frames in CSV and npz files."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from wifiest._support.errors import InputError
from wifiest._support.output import PathLike, binary_output
from wifiest._support.stream import ByteStream, open_whole
from wifiest._support.table_output import save_table
from wifiest._support.tables import read_table
from wifiest.relay.frame import MOST_RELAYS, MOST_SYMBOLS, Frame, Simulation
from wifiest.relay.results import long_table

_VERSION = 1
_MOST_ROWS = MOST_RELAYS * MOST_SYMBOLS
_MOST_BYTES = 64 * _MOST_ROWS  # of an npz file: four complex numbers for each row


def read_frame(path: PathLike) -> Frame:
    """Read a frame from the npz or CSV file at `path`, or from standard input if that is "-".

    An npz file holds the arrays `pilots` and `received`. A CSV file has the columns `pilot_re`, `received_re` and
    `received_im`, and may also have `pilot_im`, `relay` and `symbol`.
    """
    with open_whole(path) as stream:
        if _is_npz(stream):
            arrays = _read_arrays(stream, ("pilots", "received"))
        else:
            gaps = ("pilot_re", "pilot_im")
            table = _read_rows(stream, ("pilot_re", "received_re", "received_im"), ("pilot_im",), gaps=gaps)
            pilots = _shared(stream.name, table, "pilot")
            received = table.received_re.to_numpy() + 1j * table.received_im.to_numpy()
            arrays = [pilots, received.reshape(-1, pilots.size)]
    try:
        return Frame(*arrays)
    except InputError as error:
        raise InputError(f"{stream.name}: {error}") from None


def read_sent(path: PathLike) -> np.ndarray:
    """The symbols that were sent: the array `sent`, or the columns sent_re and optionally sent_im."""
    with open_whole(path) as stream:
        if _is_npz(stream):
            return _read_arrays(stream, ("sent",))[0]
        return _shared(stream.name, _read_rows(stream, ("sent_re",), ("sent_im",)), "sent")


def write_frame(frame: Frame, path: PathLike) -> None:
    """Write `frame` to `path`, as npz if the name ends in .npz and otherwise as CSV."""
    _write(path, {"pilots": frame.pilots, "received": frame.received}, frame_table(frame))


def write_truth(simulation: Simulation, path: PathLike) -> None:
    arrays = {"sent": simulation.sent, "h": simulation.channels.h, "g": simulation.channels.g}
    _write(path, arrays, long_table(arrays).assign(version=_VERSION))


def frame_table(frame: Frame) -> pd.DataFrame:
    return long_table({"pilot": frame.pilots, "received": frame.received}).assign(version=_VERSION)


def _write(path: PathLike, arrays: dict[str, np.ndarray], table: pd.DataFrame) -> None:
    if Path(path).suffix.lower() != ".npz":
        save_table(table, path)
        return
    with binary_output(path) as stream:
        np.savez(stream, version=_VERSION, **arrays)  # type: ignore[arg-type]


def _is_npz(stream: ByteStream) -> bool:
    """A lone array, which numpy.save writes, counts too, so that its owner is told what to save."""
    return stream.peek(6).startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x93NUMPY"))


def _read_arrays(stream: ByteStream, names: Sequence[str]) -> list[np.ndarray]:
    remedy = f"Save numeric arrays with numpy.savez(path, {', '.join(f'{name}=...' for name in names)})."
    too_large = InputError(f"{stream.name} is too large for a frame. Split it.")
    content = io.BytesIO(stream.as_file().read(_MOST_BYTES))
    if stream.peek(1):
        raise too_large
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise too_large
        content.seek(0)
        with np.load(content) as saved:
            if missing := [name for name in names if name not in saved]:
                raise InputError(f"{stream.name} has no array named {missing[0]}. {remedy}")
            _check_version(stream.name, saved.get("version", _VERSION))
            return [saved[name].astype(complex) for name in names]
    except InputError:
        raise
    except Exception:  # zipfile and numpy answer damage with errors of a dozen kinds
        raise InputError(f"{stream.name} is damaged, or is not an npz file of numbers. {remedy}") from None


def _check_version(name: str, version: object) -> None:
    if np.any(version != _VERSION):
        raise InputError(f"{name} is not of format version {_VERSION}. Upgrade wifiest to read it.")


def _read_rows(
    stream: ByteStream, required: Sequence[str], optional: Sequence[str], *, gaps: Sequence[str] = ()
) -> pd.DataFrame:
    """The rows by relay and then by symbol, with the same symbols for every relay."""
    name, optional = stream.name, (*optional, "relay", "symbol", "version")
    table = read_table(stream, required, optional, gaps=(*gaps, "version"), most_rows=_MOST_ROWS)
    if "version" in table:
        _check_version(name, table.version.dropna())
    if "relay" not in table:
        table["relay"] = 0
    if "symbol" not in table:
        table["symbol"] = table.groupby("relay").cumcount()
    table = table.sort_values(["relay", "symbol"], kind="stable")
    due = table.symbol.min() + table.groupby("relay").cumcount()
    if len(wrong := table.index[table.symbol != due]):
        raise InputError(
            f"{name}, line {wrong[0]}: symbol {table.symbol[wrong[0]]:.10g} stands where {due[wrong[0]]:.10g} is due. "
            "Give each relay one row for each symbol, and leave the pilot empty where it is unknown."
        )
    sizes = table.groupby("relay").size()
    if sizes.nunique() > 1:
        raise InputError(
            f"{name}: relay {sizes.idxmin():.10g} has {sizes.min()} rows and relay {sizes.idxmax():.10g} has "
            f"{sizes.max()}. Give every relay the same symbols."
        )
    return table


def _shared(name: str, table: pd.DataFrame, quantity: str) -> np.ndarray:
    """A complex column that the rows of every relay repeat."""
    real = table[f"{quantity}_re"]
    imag = table.get(f"{quantity}_im", 0 * real)
    if len(halves := table.index[real.isna() != imag.isna()]):
        raise InputError(f"{name}, line {halves[0]}: half a {quantity} is empty. Fill both cells or none.")
    values = (real + 1j * imag).to_numpy().reshape(table.relay.nunique(), -1)
    if len(odd := table.index[~np.isclose(values, values[0], equal_nan=True).ravel()]):
        raise InputError(
            f"{name}, line {odd[0]}: the {quantity} symbol differs from the first relay's. "
            "All relays hear one source, so give them the same symbols."
        )
    return values[0]

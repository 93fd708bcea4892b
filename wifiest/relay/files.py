"""Frames in CSV and npz files."""

import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from wifiest._support.errors import InputError
from wifiest._support.output import PathLike, replacing, save_csv
from wifiest._support.tables import read_table_chunks, source_name
from wifiest.relay.frame import MOST_RELAYS, MOST_SYMBOLS, Frame, Simulation
from wifiest.relay.results import long_table

_VERSION = 1
_MOST_ROWS = MOST_RELAYS * MOST_SYMBOLS


def read_frame(path: PathLike) -> Frame:
    """Read an npz file with the arrays `pilots` and `received`, or a CSV file ("-" is standard input) with the
    columns pilot_re, received_re and received_im, and optionally pilot_im, relay and symbol."""
    if _is_npz(path):
        arrays = _read_arrays(path, ("pilots", "received"))
    else:
        gaps = ("pilot_re", "pilot_im")
        table = _read_rows(path, ("pilot_re", "received_re", "received_im"), ("pilot_im",), gaps=gaps)
        arrays = [_shared(path, table, "pilot"), table.received_re.to_numpy() + 1j * table.received_im.to_numpy()]
        arrays[1] = arrays[1].reshape(-1, arrays[0].size)
    try:
        return Frame(*arrays)
    except InputError as error:
        raise InputError(f"{source_name(path)}: {error}") from None


def read_sent(path: PathLike) -> np.ndarray:
    """The symbols that were sent: the array `sent`, or the columns sent_re and optionally sent_im."""
    if _is_npz(path):
        return _read_arrays(path, ("sent",))[0]
    return _shared(path, _read_rows(path, ("sent_re",), ("sent_im",)), "sent")


def write_frame(frame: Frame, path: PathLike) -> None:
    """Write npz if the name ends in .npz, and otherwise CSV."""
    _write(path, {"pilots": frame.pilots, "received": frame.received}, frame_table(frame))


def write_truth(simulation: Simulation, path: PathLike) -> None:
    arrays = {"sent": simulation.sent, "h": simulation.channels.h, "g": simulation.channels.g}
    _write(path, arrays, long_table(arrays).assign(version=_VERSION))


def frame_table(frame: Frame) -> pd.DataFrame:
    return long_table({"pilot": frame.pilots, "received": frame.received}).assign(version=_VERSION)


def _write(path: PathLike, arrays: dict[str, np.ndarray], table: pd.DataFrame) -> None:
    if Path(path).suffix.lower() != ".npz":
        save_csv(table, path)
        return
    with replacing(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, version=_VERSION, **arrays)  # type: ignore[arg-type]


def _is_npz(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".npz", ".npy")


def _read_arrays(path: PathLike, names: Sequence[str]) -> list[np.ndarray]:
    remedy = f"Save numeric arrays with numpy.savez(path, {', '.join(f'{name}=...' for name in names)})."
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 64 * _MOST_ROWS:
                raise InputError(f"{path} is too large for a frame. Split it.")
        with np.load(path) as saved:
            if missing := [name for name in names if name not in saved]:
                raise InputError(f"{path} has no array named {missing[0]}. {remedy}")
            _check_version(path, saved.get("version", _VERSION))
            return [saved[name].astype(complex) for name in names]
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged, or is not an npz file of numbers. {remedy}") from None


def _check_version(path: PathLike, version: object) -> None:
    if np.any(version != _VERSION):
        raise InputError(f"{source_name(path)} is not of format version {_VERSION}. Upgrade wifiest to read it.")


def _read_rows(
    path: PathLike, required: Sequence[str], optional: Sequence[str], *, gaps: Sequence[str] = ()
) -> pd.DataFrame:
    """The rows by relay and then by symbol, with the same symbols for every relay."""
    name, chunks = source_name(path), []
    for chunk in read_table_chunks(path, required, (*optional, "relay", "symbol", "version"), gaps=(*gaps, "version")):
        chunks.append(chunk)
        if sum(map(len, chunks)) > _MOST_ROWS:
            raise InputError(f"{name} has over {_MOST_ROWS:,} rows, too many for a frame. Split it.")
    table = pd.concat(chunks)
    if "version" in table:
        _check_version(path, table.version.dropna())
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


def _shared(path: PathLike, table: pd.DataFrame, quantity: str) -> np.ndarray:
    """A complex column that the rows of every relay repeat."""
    real = table[f"{quantity}_re"]
    imag = table.get(f"{quantity}_im", 0 * real)
    if len(halves := table.index[real.isna() != imag.isna()]):
        raise InputError(f"{source_name(path)}, line {halves[0]}: half a {quantity} is empty. Fill both cells or none.")
    values = (real + 1j * imag).to_numpy().reshape(table.relay.nunique(), -1)
    if len(odd := table.index[~np.isclose(values, values[0], equal_nan=True).ravel()]):
        raise InputError(
            f"{source_name(path)}, line {odd[0]}: the {quantity} symbol differs from the first relay's. "
            "All relays hear one source, so give them the same symbols."
        )
    return values[0]

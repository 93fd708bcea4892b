import bz2
import contextlib
import gzip
import io
import itertools
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wifiest._support.errors import InputError, WifiestWarning
from wifiest._support.stream import zstd
from wifiest._support.tables import read_table, read_table_chunks
from wifiest._support.toml import read_toml

PLAIN = "time,value\n0.5,1.25\n2,-1234.5\n"


class Trickle(io.BytesIO):
    """A pipe that delivers one byte at a time."""

    def readinto1(self, buffer):
        return super().readinto1(memoryview(buffer)[:1])


class OnlyRead:
    """The least that a binary stream can be."""

    def __init__(self, content):
        self.read = io.BytesIO(content).read


class Endless(io.RawIOBase):
    """A pipe that delivers a head, and then one piece for ever."""

    def __init__(self, head, piece):
        self._pieces, self._rest = itertools.repeat(piece), head

    def readinto(self, buffer):
        self._rest = self._rest or next(self._pieces)
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def stream(content, kind=io.BytesIO):
    return kind(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("kind", [io.BytesIO, Trickle, OnlyRead])
@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.encode("utf-8-sig"),
        *(packer.compress(PLAIN.encode("utf-8-sig")) for packer in (bz2, lzma, zstd)),
        gzip.compress(PLAIN.encode(), mtime=0),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n,\n", "\n# checked\n")),
        *(PLAIN.replace(",", separator) for separator in (";", "\t", ", ", "   ", "|")),
        *(title + PLAIN for title in ("Run 7,\n,\n", "sep=,\n", "# at 12:00\n", "# ", "time of day\n")),
        ("Größe\n" + PLAIN).encode("cp1252"),
        " Time ;VALUE\n0,5;1,25\n2;-1.234,5\n",
        "time\tvalue\n0,5\t1,25\n2\t\u22121\xa0234,5\n",
        '"value","note","time"\n"1.25","a,\nb","5e-1"\n"-1,234.5",,"\uff12"\n',
    ],
)
def test_every_way_of_saving_gives_the_same_numbers(content, kind):
    table = read_table(stream(content, kind), ["time", "value"], ["absent"])
    assert table.to_dict("list") == {"time": [0.5, 2], "value": [1.25, -1234.5]}


@pytest.mark.parametrize("form", ["{}", '"{}"', "{},"])
def test_a_column_without_a_header_keeps_its_first_value(form):
    content = "\n".join(map(form.format, ["NaN", "1.5"]))
    assert read_table(stream(content), ["value"], gaps=["value"])["value"].fillna(0).tolist() == [0, 1.5]


def test_a_header_that_may_be_a_value_is_pointed_out():
    with pytest.warns(WifiestWarning, match="'about 1.5' is taken as a header"):
        assert read_table(stream('about 1.5\n2\n""\n\n'), ["value"], gaps=["value"]).index.tolist() == [2, 3]


@pytest.mark.parametrize("content", ["1.5\n-2\n", "volts\n1.5\n-2\n", "value\n1,5\n-2\n", "# the value log\n1.5\n-2\n"])
def test_a_lone_column_needs_no_name(content):
    assert read_table(stream(content), ["value"], ["time"])["value"].tolist() == [1.5, -2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,value\n", "no rows"),
        ("time,volts\n1,2\n", "no column named value: its header reads 'time,volts'"),
        ("time\n2024-03-01\n", "its header reads 'time'"),
        ("volts,Remarks\n0.1,\n0.2,door open\n", "its header reads 'volts,Remarks'"),
        ("volts,Remarks\n-0.1,fine\n,lost\n-0.2,door open\n0.3\n", "its header reads 'volts,Remarks'"),
        ("volts;Remarks\n0,1;fine\n0,3;\n", "its header reads 'volts;Remarks'"),
        ("Remarks,volts\nfine,0.1\ndoor open,0.2\n", "its header reads 'Remarks,volts'"),
        ("inf\n1\n", "line 1: value is 'inf'"),
        ("time\n1\n", "no column named value"),
        ("1,5\n2,5\n", "no header"),
        ("value,Value\n1,2\n", "line 1: two columns"),
        ("time,value\n\n1,\n", "line 3: value is empty"),
        ("time,value\n1,inf\n", "line 2: value is 'inf'"),
        ("time,value\n1,1e999\n", "not a finite number"),
        ("value\n1\n#DIV/0!\n", "line 3: value is '#DIV/0!'"),
        ("value\n10\xb2\n", "not a finite number"),
        ("time,value\nms,V\n1,2\n", "line 2.*row of units"),
        ("time,value\n1,5,2,5\n", "line 2: 4 cells"),
        ('time,value\n1,"1,234"\n', "'1,234' the mark may set off decimals or thousands"),
        ("time;value\n1;1.234\n", "decimals or thousands"),
        ("time;value\n1,5;2.5\n", "another decimal mark"),
        ('value,note\n1,"open\n2,b\n', "line 2: a quotation mark"),
        ('value,note\n1,"open\n2,b\n3,"c"\n', "line 2: a quotation mark"),
        ('value\n"1\n2"\n', "line 2: value is"),
        ("run,value\na,1\na,2\nTotal,3\n\n", "line 4: 'Total' sums up"),
        ("value\n1_2\n", "line 2: value is '1_2'"),
        (b"PK\x03\x04\x14\x00\x00\x00", "not text"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read_table(stream(content), ["value"], ["time"])


@pytest.mark.parametrize("encoding", [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")])
def test_wide_text_is_refused_with_the_way_to_convert(encoding):
    with pytest.raises(InputError, match="iconv -f UTF-16 -t UTF-8"):
        read_table(stream(PLAIN.encode(encoding)), ["value"])
    with pytest.raises(InputError, match="iconv -f UTF-16 -t UTF-8"):
        read_toml(stream("a = 1".encode(encoding)))


@pytest.mark.parametrize("cell", ["(2.5)", "3.5-"])
@pytest.mark.parametrize("form", ["{}\n1\n", "volts\n{}\n1\n", "1\n{}\n", "time,value\n0,1\n1,{}\n"])
def test_an_accountants_negative_number_is_refused(form, cell):
    with pytest.raises(InputError, match="its minus sign in front"):
        read_table(stream(form.format(cell)), ["value"], gaps=["value"])


@pytest.mark.parametrize("footer", ["```", "End of file"])
@pytest.mark.parametrize("table", ["value\n1\n", "1\n2\n", "packet,value\n0,1\n"])
def test_text_below_the_rows_is_no_gap(table, footer):
    with pytest.raises(InputError, match=f"line 4: .*'{footer}'"):
        read_table(stream(f"```csv\n{table}{footer}\n"), ["value"], gaps=["value"])


def test_a_line_of_spaces_is_no_gap():
    assert read_table(stream("value\n1\n  \n2\n"), ["value"], gaps=["value"])["value"].tolist() == [1, 2]


def test_a_sequence_may_be_named_total():
    assert len(read_table(stream("run,value\na,1\ntotal,2\ntotal,3\n"), ["value"])) == 3


def test_labels_in_another_code_page_stay_apart():
    table = read_table(stream("run,value\n\xe9,1\n\xe8,2\n".encode("cp1252")), ["run", "value"], text=["run"])
    assert table["run"].nunique() == 2


def test_a_pipes_rows_are_not_kept_waiting():
    chunks = read_table_chunks(Endless(b'value,note\n1,"a\nb"\n2,c\n3', b"4,d\n"), ["value"])
    assert [next(chunks)["value"].to_dict() for _ in range(2)] == [{2: 1, 4: 2}, {5: 34}]


def test_the_decimal_mark_holds_for_the_whole_of_a_long_file():
    content = "time\tvalue\n" + "1\t1.234\n" * 200_000 + "2\t0,5\n"
    with pytest.raises(InputError, match=r"line 200002: .* another decimal mark"):
        read_table(stream(content), ["time", "value"])


@pytest.mark.parametrize("header", ["value\n", "volts\n", "# no header\n"])
def test_the_quoted_nothing_that_pandas_writes_for_nan_is_a_gap(header):
    content = header + '""\n\n""\n1\n""\n2\n""\n'
    values = read_table(stream(content), ["value"], gaps=["value"])["value"]
    assert values.fillna(-1).to_dict() == {2: -1, 4: -1, 5: 1, 6: -1, 7: 2, 8: -1}


@pytest.mark.parametrize("above", ['""\ntime,value\n0,', "year,site\n2024,lab\ntime,value\n0,", "Model,X1\nRate,50\n"])
def test_rows_of_settings_above_the_data_are_passed_over(above):
    assert read_table(stream(above + "1.5\n"), ["value"], gaps=["value"])["value"].tolist() == [1.5]


def test_gaps_text_and_line_numbers():
    content = "Busy Slots,low,kind\n1,,seen\n\n2,0.5,guessed\n"
    table = read_table(stream(content), ["busy_slots"], ["low", "kind"], gaps=["low"], text=["kind"])
    assert table.fillna(-1).to_dict("index") == {
        2: {"busy_slots": 1, "low": -1, "kind": "seen"},
        4: {"busy_slots": 2, "low": 0.5, "kind": "guessed"},
    }


def test_iso_times_become_seconds_and_doubtful_dates_are_refused():
    content = "time\n1970-01-02 00:00:01.5\n1970-01-02T01:00:00+01:00\n"
    assert read_table(stream(content), ["time"], dates=["time"])["time"].tolist() == [86401.5, 86400]
    with pytest.raises(InputError, match=r"the stream, line 4: time is '01/02/2024'"):
        read_table(stream(content + "01/02/2024"), ["time"], dates=["time"])


def test_a_long_file_comes_in_chunks_without_losing_a_bit(tmp_path):
    values = np.random.default_rng(0).normal(size=120_000)
    pd.DataFrame({"value": values}).to_csv(tmp_path / "long.csv", index=False)
    chunks = list(read_table_chunks(tmp_path / "long.csv", ["value"]))
    assert len(chunks) > 1
    assert np.array_equal(pd.concat(chunks)["value"], values)
    assert chunks[-1].index[-1] == 120_001


@pytest.mark.parametrize("packer", [gzip, bz2, lzma, zstd], ids=lambda packer: packer.__name__)
@pytest.mark.parametrize("line", [b"\n", b"1,2\n", b"# remark\n"])
def test_a_compressed_table_without_end_is_refused(packer, line):
    source = Endless(packer.compress(b"time,value\n"), packer.compress(line * ((1 << 18) // len(line))))
    with pytest.raises(InputError, match=r"unpacks to over 150 times|only blank lines"):
        for _ in read_table_chunks(source, ["time", "value"]):
            pass


@pytest.mark.parametrize("packer", [gzip, bz2, lzma, zstd], ids=lambda packer: packer.__name__)
def test_endless_compressed_rows_are_refused_before_they_are_worked_on(packer):
    source = Endless(packer.compress(b"value\n"), packer.compress(b"1\n" * (1 << 20)))
    with pytest.raises(InputError, match="unpacks to over 150 times"):
        next(read_table_chunks(source, ["value"]))


@pytest.mark.parametrize("line", [b"\n", b",\r\n", b"#" + b" " * 9999 + b"\n"], ids=["blank", "cells", "remark"])
def test_a_pipe_of_endless_lines_without_a_row_is_refused(line):
    with pytest.raises(InputError, match="no row between line 2 and line"):
        read_table(Endless(b"time,value\n1,2\n", line * ((1 << 20) // len(line))), ["time", "value"])


def test_the_empty_rows_of_a_whole_spreadsheet_are_passed_over():
    assert len(read_table(stream(PLAIN + ",\n" * (1 << 20) + "3,4\n"), ["time", "value"])) == 3


def test_a_table_that_is_held_whole_has_a_most_rows():
    assert len(read_table(stream(PLAIN), ["value"], most_rows=2)) == 2
    with pytest.raises(InputError, match="over 50,000 rows"):
        read_table(Endless(b"value\n", b"1\n" * 9999), ["value"], most_rows=50_000)


def test_a_regular_table_is_no_bomb():
    idle = "".join(f"{window * 0.0009:.4f},100,0,0,100,0,0,0,0.0009,15,1023,0,5\n" for window in range(100_000))
    packed = lzma.compress(f"time,slots,{'x,' * 10}y\n{idle}".encode(), preset=1)
    assert len(idle) > max(1 << 22, 40 * len(packed))
    assert len(read_table(stream(packed), ["time", "slots"])) == 100_000


def test_compressed_data_that_is_cut_off_is_refused_or_read_to_its_last_whole_row():
    values = np.random.default_rng(0).integers(10**8, 10**9, 3000)
    packed = gzip.compress("\n".join(["value", *map(str, values)]).encode())
    for size in range(5000, 5005):
        with pytest.raises(InputError, match="cut off or corrupt"):
            read_table(stream(packed[:size]), ["value"])
        part = pd.concat(read_table_chunks(stream(packed[:size]), ["value"], may_be_cut_off=True))["value"]
        assert part.tolist() == values[: max(len(part), 500)].tolist()


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.csv"):
        read_table(tmp_path / "absent.csv", ["value"])


@given(st.text('12.,;"\n\r\t -e#(value', max_size=40))
def test_any_text_gives_finite_numbers_or_a_message(body):
    with contextlib.suppress(InputError):
        assert np.isfinite(read_table(stream("time,value\n" + body), ["value"])["value"]).all()


@pytest.mark.parametrize(
    "content",
    [
        "a = -1\r\n",
        "\ufeff# x\ra = -1",
        gzip.compress(b"a = -1", mtime=0),
    ],
)
def test_toml_as_editors_save_it(content):
    assert read_toml(stream(content)) == {"a": -1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a = 1\nb = 0,5\n", "line 2.*'b = 0,5'"),
        ("# x", "no settings"),
        ("```toml\na = 1\n```", "line 1.*'```toml'"),
        ('ssid = "caf\xe9"'.encode("cp1252"), "Save it as UTF-8"),
    ],
)
def test_bad_toml_is_quoted(content, message):
    with pytest.raises(InputError, match=message):
        read_toml(stream(content))

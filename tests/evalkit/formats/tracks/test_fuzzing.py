"""Any bytes give a result or an `InputError` from the parsers that this project wrote."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from evalkit import InputError, times
from evalkit.formats.text.dates import parse_dates
from evalkit.formats.tracks.recognition import read_records

EXAMPLES = 40
VALID = {
    "dated": "id,time,lon,lat,radius,polarity,track_id,parents,parent_probabilities,name\n"
    '1,2012-03-01,10.5,30,50,A,1,,,"a b"\n2,2012-03-02T06:00,10.6,30,51,A,1,1,0.5,c\n',
    "lineage": "t;x;y;track;parent;virtual\ndays since 2012-03-01;m;m;;;\n"
    "0;1,5;2;1;0;0\n1;1,5;2;2;1;1\n2;1,5;2;2;1;0\n",
    "date in parts": "year,month,day,hour,lon,lat,calendar\n2012,2,30,6,1,2,360_day\n",
    "date and clock": "date,time,lon,lat\n13/03/2012,0630,1,2\n14/03/2012,0630,1,2\n",
    "numbers for times": "time,x_km,y_km\n1330560000,1,2\n1330646400,1,2\n",
    "TRACK": "0\n0 0\nTRACK_NUM 1 ADD_FLD 1 3 &1\nTRACK_ID 1 START_TIME 2012030100\nPOINT_NUM 2\n"
    "2012030100 10.0 30.0 2.0 & 1 & 2 & 3 &\n2012030106 10.5 30.0 2.0 & 1 & 2 & 3 &\n",
    "StitchNodes": "start 2 2012 3 1 0\n 4 5 10.0 30.0 1e5 2012 3 1 0\n"
    " 5 5 10.5 30.0 1e5 2012 3 1 6\n",
}
ODD_WORDS = [
    *("", "0", "-1", "nan", "inf", "1e308", "1e-999999", "9" * 20, "9" * 5000, "²", "٣", "1.5"),
    *("\n", "\r", '"', ",", ";", "|", " ", "\0", "#", "24:00", "0000", "+99:99", "Mar", "EST"),
    *("time", "id", "date", "hour", "parent", "years", "start", "TRACK_ID", "POINT_NUM"),
]
WORDS = st.sampled_from(ODD_WORDS) | st.text(max_size=3)


@st.composite
def mutations_of(draw, text):
    """Return the text with a few of its words or separators replaced, and perhaps cut short."""
    tokens = re.split(r"([^\w.])", text)
    for _ in range(draw(st.integers(1, 3))):
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(WORDS)
    return "".join(tokens[: draw(st.none() | st.integers(0, len(tokens)))])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads without the net that turns any error into a vague `InputError`."""
    path = tmp_path_factory.mktemp("fuzzing") / "input"

    def read(content):
        path.write_bytes(content)
        with np.errstate(all="ignore"):
            read = read_records(path, None).to_content()
        rows = getattr(read, "detections", read)
        if rows.calendar:
            times.to_iso(rows.time, rows.calendar)  # as a writer will
        return rows

    return read


@pytest.mark.parametrize("name", VALID)
def test_mutations_of_a_valid_file(read, name):
    assert len(read(VALID[name].encode())) > 0

    @settings(max_examples=EXAMPLES)
    @given(mutations_of(VALID[name]))
    def check(text):
        with suppress(InputError):
            read(text.encode())

    check()


@settings(max_examples=EXAMPLES)
@example(b"TRACK_NUM 1", b"x")
@given(
    st.sampled_from([b"", b"time,x,y\n", b"\xff\xfe", b"\x1f\x8b", b"TRACK_NUM 1", b"PK\3\4"]),
    st.binary(),
)
def test_any_bytes(read, start, rest):
    with suppress(InputError):
        read(start + rest)


@settings(max_examples=2 * EXAMPLES)
@example(f"2012-03-01T06:{'9' * 50}:15", times.GREGORIAN)
@given(
    st.sampled_from(
        ["2012-03-01T06:30:15.5+02:00", "13/03/12 6:30 PM", "1 Mar 2012 06:30 UTC", "2012030106"]
    ).flatmap(mutations_of),
    st.sampled_from(sorted(set(times.CALENDARS.values()))),
)
def test_any_text_as_a_date(text, calendar):
    with suppress(InputError):
        assert np.isfinite(parse_dates(np.array([text], dtype=object), None, calendar)).all()

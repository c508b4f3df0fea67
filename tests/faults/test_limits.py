"""Inputs that the fuzzer found, and ones past a limit, under a cap on memory and time."""

import os
import struct
import zipfile
from pathlib import Path

import pytest

import rtbci
from tests.senders import Server, outlet
from tests.support import write_paradigm


def test_a_time_too_large_for_a_sample_number():
    rows = "".join(f"{time},0,1.5,a,thinking,\n" for time in (0, 1 / 256, "9" * 25))
    Path("thinking.csv").write_text(f"Time:256Hz,Epoch,F3,Label,Stage,Flag\n{rows}")
    with pytest.raises(rtbci.RtbciError, match=r"[Ll]ine 4 .*a time that cannot be"):
        rtbci.read("thinking.csv")


def channels():
    Path("wide.csv").write_text("\n".join(",".join([cell] * 5000) for cell in ("Cz", "1", "2")))
    return "info", "wide.csv"


def rate():
    outlet("fast", sfreq=1e7)
    return "run", "yes-no", "--source", "lsl:fast", "--headless"


def packet():
    server = Server(
        lambda server: (
            server.expect(12),
            server.send(struct.pack(">4sHHI", b"DATA", 1, 3, 2**32 - 1)),
            server.expect(12),
        )
    )
    return "run", "yes-no", "--source", f"scan:{server.address}", "--headless"


def line():
    Path("long.csv").write_text("time,Cz\n0,1\n" + "1" * 30_000_000)
    return "info", "long.csv"


def trials():
    path = write_paradigm()
    path.write_text(path.read_text().replace("repeats = 4", "repeats = 99999"))
    return "run", path, "--source", "sim:epoc", "--headless"


def unpacked_size():
    with zipfile.ZipFile("bomb.zip", "w") as archive:
        archive.writestr("a.edf", b"0")
        archive.filelist[0].file_size = 10**12
    return "info", "bomb.zip"


@pytest.mark.skipif(os.name != "posix", reason="sets the caps by POSIX means")
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (channels, "4,096"),
        (rate, "200000 Hz"),
        (packet, "a packet begins with"),
        (line, "1,000,000"),
        (trials, "100000 trials"),
        (unpacked_size, "unpack"),
    ],
)
def test_past_a_limit_the_refusal_is_quick_and_clear(spawn, make, message):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    child = spawn(*make(), preexec_fn=cap)
    err = child.communicate()[1]
    assert (child.returncode, message in err, "not foreseen" in err) == (1, True, False), err

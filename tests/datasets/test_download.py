import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

import rtbci
from rtbci.formats.writers import export
from tests.support import noise, recording_of


class Mirror(BaseHTTPRequestHandler):
    """Serves `files`, and hangs up after each of `cuts` bytes in turn."""

    def do_GET(self):
        server, asked = self.server, self.headers["Range"]
        server.asked.append(asked)
        if (content := server.files.get(self.path)) is None:
            return self.send_error(404)
        resumes = asked and server.resumes and self.headers["If-Range"] == server.tag
        start = int(asked.removeprefix("bytes=").rstrip("-")) if resumes else 0
        self.send_response(206 if start else 200)
        self.send_header("ETag", server.tag)
        self.send_header("Content-Length", len(content) - start)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.end_headers()
        return self.wfile.write(content[start:][: server.cuts.pop(0) if server.cuts else None])

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    recording = recording_of(noise(2, 200), trials=[("yes", 0, 100), ("no", 100, 200)])
    export([recording], "feis", Path("f"))
    export([recording], "karaone", Path("k/p/spoclab/MM05"))
    files = {
        "/01/thinking.zip": shutil.make_archive("f", "zip", "f", "thinking.csv"),
        "/MM05.tar.bz2": shutil.make_archive("k", "bztar", "k"),
    }
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files = {name: Path(path).read_bytes() for name, path in files.items()}
        server.asked, server.cuts, server.resumes, server.tag = [], [], True, '"one"'
        server.flags = ("--mirror", f"http://127.0.0.1:{server.server_port}/", "--out", "got")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


FEIS = ("download", "feis", "--participants", "1", "--phases", "thinking")


def test_feis_comes_with_its_credit_and_only_once(mirror, cli):
    ran = cli(*FEIS[:4], *mirror.flags)
    assert "Wellington and Clayton" in ran.out
    assert "Fetching 01/thinking.zip" in ran.err
    assert "has no stimuli, articulators, speaking, resting" in ran.err
    assert "ODC-BY" in Path("got/CREDIT.txt").read_text("utf-8")
    assert cli("info", "got", "--json").json["participants"][0]["subject"] == "01"
    mirror.asked.clear()
    assert (cli(*FEIS, *mirror.flags).status, mirror.asked) == (0, [])


def test_karaone_is_unpacked_and_counts_once(mirror, cli):
    mirror.cuts = [100, 100, 100, 100]
    ran = cli("download", "karaone", "--participants", "mm05", *mirror.flags, "--json")
    assert "Zhao and Rudzicz" in ran.json["credit"]
    assert mirror.asked == [None, *(f"bytes={at}-" for at in (100, 200, 300, 400))]
    assert Path("got/MM05/epoch_inds.mat").is_file()
    assert rtbci.read("got").event_counts() == {"yes": 1, "no": 1}


@pytest.mark.parametrize("change", [{}, {"resumes": False}, {"tag": '"two"'}])
def test_a_broken_download_goes_on_in_the_next_run(mirror, cli, change):
    mirror.cuts = [500, 0, 0]
    ran = cli(*FEIS, *mirror.flags)
    assert (ran.status, Path("got/01/thinking.zip").exists()) == (1, False)
    assert "goes on where it stopped" in ran.err
    vars(mirror).update(change, asked=[])
    assert (cli(*FEIS, *mirror.flags).status, mirror.asked) == (0, ["bytes=500-"])
    assert [file.read_bytes() for file in Path("got/01").iterdir()] == [Path("f.zip").read_bytes()]


def test_what_is_no_archive_is_not_kept(mirror, cli):
    mirror.files["/01/thinking.zip"] = b"<html>Sign in</html>"
    assert "cannot be used, and was removed" in cli(*FEIS, *mirror.flags).err
    assert not list(Path("got/01").iterdir())


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("feis",), 2, "chinese-2"),
        (("karaone", "--participants", "../x"), 2, "MM05"),
        (("mnist", "--participants", "1"), 2, "feis or karaone"),
        (("feis", "--participants", "2"), 1, "404"),
    ],
)
def test_a_wrong_choice_is_explained(mirror, cli, arguments, status, message):
    ran = cli("download", *arguments, *mirror.flags)
    assert ran.status == status
    assert message in ran.err

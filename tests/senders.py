"""Stand-ins for hardware: real LSL outlets, and TCP servers on loopback."""

import json
import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np
import pyxdf

from rtbci.core.channels import EPOC_VENDOR_ORDER
from rtbci.sources.lsl.library import load_pylsl

OUTLETS, THREADS = [], []


def close(each):
    """At once, where the garbage collector would take its time."""
    each.__del__()
    each.obj = None


def close_all():
    while THREADS:
        THREADS.pop().join(60)
    while OUTLETS:
        close(OUTLETS.pop())


def outlet(name, labels=EPOC_VENDOR_ORDER, sfreq=256, kind="EEG", values="float32", **more):
    """`labels` may be a count, for a stream that names no channel."""
    pylsl = load_pylsl()
    count = labels if isinstance(labels, int) else len(labels)
    info = pylsl.StreamInfo(name, kind, count, sfreq, values, more.get("source_id", name))
    if not isinstance(labels, int):
        info.set_channel_labels(list(labels))
        info.set_channel_types([kind] * count)
        info.set_channel_units(more.get("units", ["microvolts"] * count))
    if "serial" in more:
        info.desc().append_child("acquisition").append_child_value("serial_number", more["serial"])
    if "resolution" in more:
        info.desc().append_child("settings").append_child_value("Resolusion", more["resolution"])
    OUTLETS.append(pylsl.StreamOutlet(info, max_buffered=3600))
    return OUTLETS[-1]


def marker_outlet(name, values="string", **more):
    return outlet(name, 1, 0, "Markers", values, **more)


def await_listeners(*outlets):
    assert all(each.wait_for_consumers(60) for each in outlets)
    time.sleep(0.15)
    return load_pylsl().local_clock()


def push(eeg, signal, stamps, speed=0.0, size=32):
    for start in range(0, len(stamps), size):
        part = stamps[start : start + size]
        if speed:
            time.sleep(max(0, part[-1] - stamps[max(0, start - 1)]) / speed)
        eeg.push_chunk(np.ascontiguousarray(signal[:, start : start + size].T), part.tolist())


def in_background(work):
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    THREADS.append(thread)
    return thread


def send_once(eeg, signal, sfreq=256, markers=None, cues=(), began=None, speed=0.0):
    """Once there are listeners, send the signal and the `(seconds, value)` cues."""

    def work():
        now = await_listeners(*filter(None, (eeg, markers)))
        start = now if began is None else began
        stamps = start + np.arange(signal.shape[1]) / sfreq
        push(eeg, signal[:, :8], stamps[:8])
        time.sleep(0.1)
        for seconds, value in cues:
            markers.push_sample([value], start + seconds)
        push(eeg, signal[:, 8:], stamps[8:], speed)

    return in_background(work)


def stored(folder, kind="EEG"):
    """A session's stream as pyxdf reads it, with the stamps as they were sent."""
    options = {"synchronize_clocks": False, "dejitter_timestamps": False}
    streams, _ = pyxdf.load_xdf(f"{folder}/session.xdf", **options)
    (stream,) = (each for each in streams if each["info"]["type"] == [kind])
    return stream


def notes_of(folder, kind):
    notes = (json.loads(text) for (text,) in stored(folder, "Notes")["time_series"])
    return [note for note in notes if note["kind"] == kind]


class Server:
    """Runs each script on one connection, then hangs up. It splits what it sends awkwardly."""

    def __init__(self, *scripts):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(30)
        self.address = f"//127.0.0.1:{self._listener.getsockname()[1]}"
        self.requests = []
        self._random = np.random.default_rng(0)
        self.thread = in_background(lambda: self._serve(scripts))

    def _serve(self, scripts):
        with self._listener:
            for script in scripts:
                self._client, _ = self._listener.accept()
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with self._client, suppress(OSError, struct.error):
                    script(self)

    def send(self, data):
        while data:
            size = int(self._random.choice([1, 3, 11, 13, 501, 4099]))
            self._client.sendall(data[:size])
            data = data[size:]
            time.sleep(0.0002)

    def expect(self, size):
        """The next request's code and number."""
        header = self._client.recv(size, socket.MSG_WAITALL)
        self.requests.append(struct.unpack_from(">4xHH", header))
        return self.requests[-1]

"""Two hours of simulated signal over LSL, decoded live, from a sender that is restarted 20 times.

python benchmarks/soak.py [HOURS] [SPEED]

Every other sender is killed the instant after its last push, and the rest a second later.
 This needs Linux, for the memory.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
from loopback import keep_lsl_on_loopback

from rtbci.core.channels import KARAONE_CAP
from rtbci.sources.lsl.library import load_pylsl

SFREQ, RESTARTS, CHUNK, TRIAL, OUTAGE_SECONDS = 1000, 20, 250, 8000, 10
LABELS = ["Sample number", *KARAONE_CAP, "M1", "M2"]
NOISE = np.random.default_rng(0).normal(0, 20, (10_007, len(LABELS) - 1)).astype("f4")
RTBCI = [sys.executable, "-m", "rtbci"]


def samples(numbers):
    return np.column_stack([numbers.astype("f4"), NOISE[numbers % len(NOISE)]])


def send(first, stop, origin, speed):
    """In a child. It says how far it has come, and at the end waits to be killed."""
    pylsl = load_pylsl()
    info = pylsl.StreamInfo("soak", "EEG", len(LABELS), SFREQ, "float32", "soak")
    info.set_channel_labels(LABELS)
    eeg = pylsl.StreamOutlet(info)
    cues = pylsl.StreamOutlet(pylsl.StreamInfo("soak-markers", "Markers", 1, 0, "string", "cues"))
    assert eeg.wait_for_consumers(120)
    assert cues.wait_for_consumers(120)
    time.sleep(0.2)
    origin, began = origin or pylsl.local_clock(), time.monotonic()
    for start in range(first, stop, CHUNK):
        numbers = np.arange(start, start + CHUNK)
        time.sleep(max(0, began + (start - first) / SFREQ / speed - time.monotonic()))
        if start % (TRIAL // 2) == 0:
            text = "end" if start % TRIAL else f"imagined:{['yes', 'no'][start // TRIAL % 2]}"
            cues.push_sample([text], origin + start / SFREQ)
        eeg.push_chunk(samples(numbers), (origin + numbers / SFREQ).tolist())
    print(origin, flush=True)
    time.sleep(600)


def megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1000


def main(hours, speed):
    from rtbci.formats.layouts.session import read_record
    from rtbci.formats.xdf.reader import read_xdf

    simulate = "run yes-no --source sim:neuroscan --speed 0 --trials 8 --headless --out calibration"
    for command in (simulate, "train calibration --no-cache --out m.rtbci"):
        subprocess.run([*RTBCI, *command.split()], check=True, capture_output=True)
    Path("follow.toml").write_text('follow = true\nlayout = "karaone"')
    run = (
        "run follow.toml --source lsl:soak --model m.rtbci --headless --json --timeout 120 --out s"
    )
    each = -(-round(hours * 3600 * SFREQ) // (RESTARTS + 1) // TRIAL) * TRIAL + TRIAL
    origin, memory = 0.0, []
    with subprocess.Popen(
        [*RTBCI, *run.split()], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as recorder:
        for number in range(RESTARTS + 1):
            numbers = (number * each, (number + 1) * each, origin, speed)
            command = [sys.executable, Path(__file__).resolve(), "send", *map(str, numbers)]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as sender:
                origin = float(sender.stdout.readline()) + OUTAGE_SECONDS
                memory.append(megabytes(recorder))
                time.sleep(0 if number % 2 else 1)
                sender.kill()
        recorder.terminate()
        summary = json.loads(recorder.stdout.read())

    recording, finals = read_record(Path("s"))
    numbers = np.concatenate([block[0] for _, block in recording.blocks()]).astype(int)
    wrong = sum(
        (samples(block[0].astype(int)) != block.T).any(axis=1).sum()
        for _, block in recording.blocks()
    )
    counts = np.bincount(numbers // each)
    unbroken = np.array_equal(
        numbers, np.concatenate([n * each + np.arange(c) for n, c in enumerate(counts)])
    )
    (notes,) = (stream for stream in read_xdf(Path("s/session.xdf"))[0] if stream.type == "Notes")
    stalls = sum('"stall"' in text for text in notes.texts)
    print(f"{recording.n_samples / SFREQ / 3600:.2f} h, {len(recording.ch_names)} channels")
    print(
        f"Each sender's samples are stored once, in order and unbroken: {unbroken}; wrong: {wrong}"
    )
    print(f"Not stored, of senders that finished: {(each - counts[::2]).sum()}")
    print(f"Not delivered, of senders killed after their last push: {(each - counts[1::2]).sum()}")
    print(
        f"Outages: {RESTARTS}; gaps in the summary: {len(summary['gaps'])}; stalls noted: {stalls}"
    )
    print(
        f"Trials: {len(recording.trials)}; decided live: {sum(bool(f['scores']) for f in finals)}"
    )
    print(f"Memory after each sender, MB: {' '.join(f'{size:.0f}' for size in memory)}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["send"]:
        send(int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]), float(sys.argv[5]))
    else:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            keep_lsl_on_loopback(folder)
            main(*(float(x) for x in [*sys.argv[1:], *["2", "40"][len(sys.argv) - 1 :]]))

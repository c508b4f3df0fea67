"""From the push of a window's last sample to LSL, to its decision: 62 channels at 1 kHz.

pip install ".[bench]"
python benchmarks/latency.py

The three listeners take turns, each with a simulated amplifier in a child process.
"""

import time
from contextlib import closing

import numpy as np
import simulated
from live import Amplifier, lsl_on_loopback, session_latencies
from sklearn.ensemble import RandomForestClassifier
from timing import duration, interleaved, print_machine, print_table

from rtbci.features import reference
from rtbci.features.effective import EffectiveInformation
from rtbci.sources.lsl.library import load_pylsl

CHANNELS, SFREQ, WINDOW, HOP = 62, 1000, 500, 250
ROUNDS = 2


def peer_latencies(sender, forest):
    """An mne-lsl stream with its filter, the antropy loop and scikit-learn's forest.

    It is slower than the stream, so it is spared the windows that close while it is busy, and its
    latency holds no queueing.
    """
    from mne_lsl.stream import StreamLSL

    now, answers, information = load_pylsl().local_clock, [], EffectiveInformation()
    # Polled from this thread, so that no other competes with the loop for the interpreter.
    stream = StreamLSL(2, name=sender.name).connect(acquisition_delay=None, timeout=20)
    stream.filter(0.5, 50, picks="eeg")
    sender.start()

    def take():
        stream.acquire()
        if not stream.n_new_samples:
            time.sleep(0.0002)
            return None, 0
        data, stamps = stream.get_data()
        return data, sender.samples_up_to(stamps[-1])

    due = WINDOW
    while due <= sender.n_samples:
        data, received = take()
        if received < due:
            continue
        stop = data.shape[1] - (received - due)
        information.add(reference.compute(data[:, stop - WINDOW : stop].astype(float), SFREQ))
        if information.ready:
            forest.predict_proba(information.by_channel().mean(axis=0)[None])
            answers.append((due, now()))
        due = (sender.samples_up_to(now()) // HOP + 1) * HOP
    stream.disconnect()
    return sender.latencies(answers)


def floor_latencies(sender):
    """A bare pylsl pull that does nothing with the samples."""
    pylsl, answers, received = load_pylsl(), [], 0
    (found,) = pylsl.resolve_byprop("name", sender.name, timeout=20)
    inlet = pylsl.StreamInlet(found, as_numpy=True)
    inlet.open_stream()
    sender.start()
    while received < sender.n_samples:
        _, stamps = inlet.pull_chunk(5.0, SFREQ // 100)
        assert len(stamps), "the amplifier fell silent"
        received += len(stamps)
        answers.append((received, pylsl.local_clock()))
    inlet.close_stream()
    return sender.latencies(answers)


def listen(listener, n_trials, *arguments):
    with closing(Amplifier(CHANNELS, SFREQ, n_trials)) as sender:
        return listener(sender, *arguments)


def main():
    print_machine()
    training = simulated.training_set(CHANNELS, SFREQ, 132, [f"word{n}" for n in range(11)])
    model = simulated.model(training)
    forest = RandomForestClassifier(100, max_depth=100, class_weight="balanced", random_state=0)
    forest.fit(training.x, training.y)
    reference.compute(simulated.signal(1, WINDOW), SFREQ)
    listeners = {
        "rtbci, recording too": lambda _: listen(session_latencies, 5, model),
        "mne-lsl, antropy, scikit-learn": lambda _: listen(peer_latencies, 2, forest),
        "a bare pylsl pull": lambda _: listen(floor_latencies, 0),
    }
    _, rounds = interleaved(listeners, range(ROUNDS))
    latencies = {name: np.concatenate(each) for name, each in rounds.items()}
    ours = np.median(latencies["rtbci, recording too"])
    rows = [
        (name, len(x), *map(duration, np.percentile(x, [50, 99])), f"{np.median(x) / ours:.3g}")
        for name, x in latencies.items()
    ]
    header = "Listener", "Answers", "Median", "99th percentile", "Median over rtbci's"
    print_table(f"Latency for {CHANNELS} simulated channels at {SFREQ} Hz", header, rows)


if __name__ == "__main__":
    with lsl_on_loopback():
        main()

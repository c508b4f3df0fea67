"""What the live benchmarks share: the simulated amplifier, and a real session that listens."""

import json
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing, contextmanager
from pathlib import Path

import amplifier
import numpy as np
import simulated
from loopback import keep_lsl_on_loopback

from rtbci.decoding.model import Decision
from rtbci.paradigm.library import load_paradigm
from rtbci.session.lifecycle import Session
from rtbci.session.plan import Plan
from rtbci.sources.lsl.library import load_pylsl
from rtbci.sources.registry import open_source

_TAIL_SECONDS = 1


@contextmanager
def lsl_on_loopback():
    """For every liblsl that loads from now on, mne-lsl's and a child's included."""
    with tempfile.TemporaryDirectory() as folder:
        keep_lsl_on_loopback(folder)
        yield


class Amplifier:
    """Runs `amplifier.py`, and knows when each sample was pushed."""

    def __init__(self, n_channels, sfreq, n_trials):
        self.name, self.sfreq = f"simulated-{uuid.uuid4().hex[:12]}", sfreq
        seconds = amplifier.LEAD_IN_SECONDS + n_trials * amplifier.TRIAL_SECONDS + _TAIL_SECONDS
        self.n_samples, self.n_trials = seconds * sfreq, n_trials
        self._folder = tempfile.TemporaryDirectory()
        path = Path(self._folder.name, "signal.npy")
        np.save(path, simulated.signal(n_channels, self.n_samples, 1).T.astype("f4", order="C"))
        arguments = self.name, simulated.channel_names(n_channels), sfreq, n_trials, str(path)
        self._child = subprocess.Popen(
            [sys.executable, amplifier.__file__, json.dumps(arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def start(self):
        time.sleep(0.5)  # The listener's connection completes.
        print(file=self._child.stdin, flush=True)
        self._origin = float(self._child.stdout.readline())

    def samples_up_to(self, stamp):
        return round((stamp - self._origin) * self.sfreq) + 1

    def latencies(self, answers):
        """Each answer is the number of samples that it needed, and the moment that it was out."""
        pushed = json.loads(self._child.stdout.readline())
        size = self.sfreq // amplifier.CHUNKS_A_SECOND
        return [moment - pushed[(n_samples - 1) // size] for n_samples, moment in answers]

    def close(self):
        with self._child, self._folder:
            self._child.kill()


def session_latencies(sender, model):
    """Record and decode as `rtbci run follow` does. A decision is out when a display has it."""
    now, answers = load_pylsl().local_clock, []
    with tempfile.TemporaryDirectory() as folder:
        paradigm, seconds = load_paradigm("follow"), sender.n_samples / sender.sfreq
        plan = Plan(paradigm, f"lsl:{sender.name}", Path(folder), model=model, seconds=seconds)
        with closing(open_source(plan.source, plan.source_options)) as source:
            session = Session(plan, source)
            sender.start()
            while (event := session.feed.take(0.1)) or session.running:
                if isinstance(event, Decision):
                    moment = now()
                    assert event.predicted, event.reason
                    answers.append((event.onset + round(event.seconds * sender.sfreq), moment))
            result = session.result()
    assert result.failure is None, result.failure
    assert (result.recording.n_samples, result.recording.gaps) == (sender.n_samples, [])
    return sender.latencies(answers)

"""How closely each channel's features follow those of the speech in the same trial."""

import io
import struct
import warnings
from dataclasses import dataclass

import numpy as np

from rtbci.core.markers import Trial
from rtbci.core.stream import Array
from rtbci.decoding.parts.channel_features import WindowFeatures
from rtbci.decoding.recipe import Recipe, load_recipe
from rtbci.dsp.windows import SHORTEST_WINDOW
from rtbci.evaluation.randomisation import Randomisation
from rtbci.evaluation.report.ranking import within_participants
from rtbci.evaluation.report.rerun import Rerun
from rtbci.features.effective import FEWEST_WINDOWS, N_EFFECTIVE, with_deltas
from rtbci.features.window import LONGEST_WINDOW, compute_window

_SPEECH_RATE = 8000
_FEWEST_TRIALS = 6
_SHUFFLES = 199


@dataclass(frozen=True)
class SpeechCorrelation:
    """With the trials paired at random, the greatest |r| passes `by_chance` one time in twenty."""

    channels: dict[str, float]
    by_chance: float
    n_trials: int


def speech_correlation(rerun: Rerun) -> SpeechCorrelation | None:
    """Both signals are cut into as many windows, and every feature is z-scored over the trials.

    Without that, features of large and small scale would make any two signals correlate.
    """
    examples = rerun.validation.data.examples
    if not any(item.trial.audio for item in examples.items):
        return None
    effective, windows = load_recipe("effective"), WindowFeatures(kind="windows")
    recipe = Recipe(name="windows", features=windows, classifier=effective.classifier)
    if (other := rerun.on(recipes=[recipe])) is None:
        return None
    data, spoken = other.data, {}
    eeg = data.x.reshape(len(data.x), len(data.intake.ch_names), -1)
    n_windows = eeg.shape[2] // N_EFFECTIVE + FEWEST_WINDOWS - 1
    for row, item in enumerate(data.examples.items):
        features = _speech_features(item.trial, n_windows) if item.phase == examples.phase else None
        if features is not None:
            spoken[row] = features
    if len(spoken) < _FEWEST_TRIALS:
        return None
    everyone = data.examples.participants
    people = [everyone[row] for row in spoken]
    speech = within_participants(people, np.array(list(spoken.values())))
    r, by_chance = _correlate(within_participants(people, eeg[list(spoken)]), speech, people)
    channels = dict(zip(data.intake.ch_names, r.tolist(), strict=True))
    return SpeechCorrelation(channels, by_chance, len(spoken))


def _correlate(eeg: Array, speech: Array, people: list[str]) -> tuple[Array, float]:
    pairs = eeg @ speech.T / speech.shape[1]
    rows = np.arange(len(eeg))
    others = Randomisation.within(people).draw(rows, _SHUFFLES, np.random.default_rng(0))
    null = [abs(pairs[rows, :, other].mean(axis=0)).max() for other in others]
    return pairs[rows, :, rows].mean(axis=0), float(np.quantile(null, 0.95))


def _speech_features(trial: Trial, n_windows: int) -> Array | None:
    """None for a trial without audio, or whose audio is silent, too short or unreadable."""
    from scipy.io import wavfile
    from scipy.signal import resample_poly

    try:
        with warnings.catch_warnings(action="ignore"):
            rate, samples = wavfile.read(io.BytesIO(_wav_of(trial)))
    except (OSError, ValueError, EOFError, struct.error):
        return None
    if not samples.size or not np.isfinite(samples).all() or not np.ptp(samples.astype(float)):
        return None
    sound = resample_poly(samples.reshape(len(samples), -1).mean(axis=1), _SPEECH_RATE, rate)
    hop = min(len(sound) // (n_windows + 1), LONGEST_WINDOW // 2)
    if 2 * hop < SHORTEST_WINDOW:
        return None
    windows = np.array([sound[at * hop : (at + 2) * hop] for at in range(n_windows)], float)
    return with_deltas(compute_window(windows, _SPEECH_RATE, "kernel")).ravel()


def _wav_of(trial: Trial) -> bytes:
    return trial.audio.read_bytes() if trial.audio else b""

"""Evaluate a MOABB dataset. It needs the extra `moabb`.

python moabb_dataset.py

This runs on MOABB's fake dataset, which is simulated noise and needs no download. For imagined
speech, put one of its Nguyen datasets in its place, and set EPOCHS_A_TRIAL to 3: those loaders cut
each trial into three overlapping epochs, and sort them by class.
"""

import mne
import numpy as np
from moabb.datasets.fake import FakeDataset
from moabb.paradigms import MotorImagery

import rtbci

EPOCHS_A_TRIAL = 1

mne.set_log_level("error")
dataset = FakeDataset(["left_hand", "right_hand"], n_subjects=2, n_sessions=1, n_runs=1, seed=1)
paradigm = MotorImagery(fmin=1, fmax=45)

recordings = []
for subject in dataset.subject_list:
    epochs, _, _ = paradigm.get_data(dataset, [subject], return_epochs=True)
    groups = (np.arange(len(epochs)) // EPOCHS_A_TRIAL).tolist()
    recordings.append(rtbci.from_mne(epochs, subject=str(subject), groups=groups, ordered=False))

evaluation = rtbci.evaluate(recordings)
print(evaluation)
print(evaluation.scores)

"""From files that MNE reads to a verdict and a report.

python mne_to_verdict.py S001R06.edf S001R10.edf S001R14.edf

Those are PhysioNet's motor imagery. Without files, a simulated participant stands in.
"""

import sys

import mne

import rtbci

if files := sys.argv[1:]:
    raws, labels = [mne.io.read_raw(file, verbose="error") for file in files], ["T1", "T2"]
else:
    with rtbci.live("sim:epoc", paradigm="yes-no", speed=0, trials=24, seed=1) as session:
        list(session)
    raws, labels = [rtbci.read(session.folder).to_mne()], ["yes", "no"]

recordings = [rtbci.from_mne(raw, subject="P01") for raw in raws]
evaluation = rtbci.evaluate(recordings, labels=labels, split="run" if len(raws) > 1 else "blocks")
print(evaluation)
evaluation.save_report("report.html")

"""Train a pyRiemann pipeline on a calibration, and decode with it live.

python pyriemann_live.py [SOURCE]     such as lsl; the default is a simulated participant
"""

import sys

from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import rtbci

source, speed = (sys.argv[1], 1) if sys.argv[1:] else ("sim:epoc", 0)

with rtbci.live(source, paradigm="yes-no", speed=speed, trials=24) as calibration:
    for event in calibration.events():
        if isinstance(event, rtbci.Cue):
            print(event.marker)

pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
model = rtbci.train(calibration.folder, pipeline, band=(8, 30))
print(model)

with rtbci.live(source, model, "yes-no", speed=speed, trials=16) as session:
    for event in session.events():
        if isinstance(event, rtbci.Cue):
            print(event.marker)
        elif isinstance(event, rtbci.Decision):
            print(f"    decoded as {event.predicted}")
print(session.result)

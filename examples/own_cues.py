"""Give the cues from your own script, as a PsychoPy experiment would.

python own_cues.py [SOURCE]     such as lsl; the default is a simulated participant

In PsychoPy, draw the prompt and call win.callOnFlip(session.mark, "imagined:yes").
"""

import random
import sys

import rtbci

source, speed = (sys.argv[1], 1) if sys.argv[1:] else ("sim:epoc", 10)
WORDS = ["yes", "no"]


def run_trials(session: rtbci.LiveSession, n_blocks: int) -> None:
    session.wait(3)
    for word in [each for _ in range(n_blocks) for each in random.sample(WORDS * 4, 8)]:
        print(f"Imagine: {word}")
        session.mark(f"imagined:{word}")
        session.wait(2)
        session.mark("end")
        session.wait(1)
        for decision in session.poll():
            if decision.final:
                print(f"    decoded as {decision.predicted}")


with rtbci.live(source, speed=speed, prompts=WORDS) as calibration:
    run_trials(calibration, n_blocks=3)

model = rtbci.train(calibration.folder, duration=2)

with rtbci.live(source, model, speed=speed) as session:
    run_trials(session, n_blocks=2)
print(session.result)

"""`rtbci demo`."""

from rtbci.cli import options
from rtbci.cli.output import say
from rtbci.cli.progress_bars import shown_progress

EXAMPLE = "rtbci demo --source 'sim:epoc?effect=0'"
_FAINT = "sim:epoc?effect=0.15"  # A rhythm of 2 to 5 microvolts, which the traces do not show.


def command(
    headless: options.Headless = False,
    speed: options.Speed = 10.0,
    out: options.SessionFolder = None,
    source: options.Source = _FAINT,
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Run a whole study with a simulated participant.

    It calibrates, trains, and decodes live. The source is one of sim:.
    """
    from rtbci.api.sessions import CAVEAT, plan_demo
    from rtbci.cli.display import has_window
    from rtbci.cli.terminal import report_session, run_in_terminal

    demo = plan_demo(source, out, speed, seed)
    say(CAVEAT)
    if not headless and has_window():
        from rtbci.gui.app import demo_in_window

        report_session(demo_in_window(demo), as_json)
        return
    say("Step 1 of 3: recording a calibration.")
    result = run_in_terminal(demo.calibration())
    if result.ended == "finished":
        say("Step 2 of 3: training.")
        with shown_progress() as progress:
            model = demo.train(result.recording, progress)
        say(model.origin["verdict"])
        say("Step 3 of 3: decoding new trials live.")
        result = run_in_terminal(demo.feedback(model))
    report_session(result, as_json)

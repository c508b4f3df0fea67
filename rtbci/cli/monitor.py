"""`rtbci monitor`."""

from contextlib import closing, suppress
from dataclasses import asdict

from rtbci.cli import options
from rtbci.cli.output import report, say, warn
from rtbci.core.errors import Notice
from rtbci.core.text import printable

EXAMPLE = "rtbci monitor --source lsl"


def command(
    source: options.Source = "lsl",
    seconds: options.Seconds = None,
    headless: options.Headless = False,
    profile: options.Profile = None,
    channels: options.SourceChannels = None,
    unit: options.Unit = None,
    sfreq: options.TrueRate = None,
    lsl_peer: options.LslPeers = None,
    lsl_network: options.LslNetwork = False,
    speed: options.Speed = 1.0,
    as_json: options.Json = False,
) -> None:
    """Show the signal, its spectrum and each electrode's quality. Nothing is recorded."""
    from rtbci.api.devices import Checkup, open_source, set_reach, source_options
    from rtbci.cli.display import has_window

    set_reach(lsl_peer or (), lsl_network)
    device = source_options(speed, profile, channels, unit=unit, sfreq=sfreq)
    in_window = not (headless or as_json) and has_window()
    with closing(open_source(source, device)) as opened:
        if in_window:
            from rtbci.gui.app import monitor_in_window

            monitor_in_window(opened, seconds)
            return
        checkup = Checkup(opened, device.profile)
        with suppress(KeyboardInterrupt):
            for event in checkup.run(seconds):
                if isinstance(event, Notice):
                    warn([event])
                elif as_json:
                    say(str(event))
                else:
                    print(printable(str(event)), flush=True)
    if as_json:
        content = {"channels": checkup.states, "ratings": checkup.ratings}
        report(True, {**content, "warnings": [asdict(each) for each in checkup.warnings]}, [])

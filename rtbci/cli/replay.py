"""`rtbci replay`."""

from contextlib import suppress
from typing import Annotated

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import say, warn
from rtbci.cli.progress_bars import shown_progress

EXAMPLE = "rtbci replay run3.edf --name eeg --speed 10 --wait"


def command(
    path: options.Recording,
    name: Annotated[
        str, Option("--name", metavar="NAME", help="The streams are NAME and NAME-markers.")
    ] = "rtbci-replay",
    speed: options.Speed = 1.0,
    wait: Annotated[bool, Option("--wait", help="Start once both have a listener.")] = False,
    loop: Annotated[bool, Option("--loop", help="Start again at the end, until Ctrl-C.")] = False,
    lsl_peer: options.LslPeers = None,
    lsl_network: options.LslNetwork = False,
) -> None:
    """Send a recording over LSL, as a headset would."""
    from rtbci.api.devices import replay, set_reach
    from rtbci.api.recordings import read

    set_reach(lsl_peer or (), lsl_network)
    with shown_progress() as progress:
        recording = read(path, progress)
    warn(recording.warnings)
    with suppress(KeyboardInterrupt):
        replay(recording, name, speed, say, wait=wait, loop=loop)

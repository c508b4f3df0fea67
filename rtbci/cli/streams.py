"""`rtbci streams`."""

from rtbci.cli import options
from rtbci.cli.output import report

EXAMPLE = "rtbci streams --lsl-peer 192.168.1.20"


def command(
    lsl_peer: options.LslPeers = None,
    lsl_network: options.LslNetwork = False,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams within reach."""
    from rtbci.sources.lsl.devices import summarise
    from rtbci.sources.lsl.discovery import Discovery
    from rtbci.sources.lsl.library import WIDER_SEARCH, set_reach
    from rtbci.sources.registry import KINDS

    set_reach(lsl_peer or (), lsl_network)
    found = Discovery().everything()
    streams = [summarise(stream, found) for stream in found]
    lines = []
    for stream in streams:
        rate = f"{stream['sfreq']:g} Hz" if stream["sfreq"] else "irregular"
        device = f"{stream['device']}, " if stream["device"] else ""
        flag, value = (
            ("--source", stream["source"]) if stream["source"] else ("--also", stream["address"])
        )
        more = " and give its rate with --sfreq" if stream["source"] and not stream["sfreq"] else ""
        lines.append(
            f"{stream['name']}: {device}type {stream['type']}, {stream['n_channels']} channel(s), "
            f'{rate}, on {stream["host"]}. Use {flag} "{value}"{more}'
        )
    others = "; ".join(form for kind, (_, form) in KINDS.items() if kind != "lsl")
    lines = lines or [f"No LSL stream was found. {WIDER_SEARCH}"]
    lines.append(f"Sources that cannot be searched for: {others}.")
    report(as_json, {"streams": streams}, lines)

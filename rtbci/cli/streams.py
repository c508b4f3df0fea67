"""`rtbci streams`."""

from rtbci.cli import options
from rtbci.cli.output import show

EXAMPLE = "rtbci streams --lsl-peer 192.168.1.20"


def command(
    lsl_peer: options.LslPeers = None,
    lsl_network: options.LslNetwork = False,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams within reach."""
    from rtbci.api.devices import find_streams, set_reach

    set_reach(lsl_peer or (), lsl_network)
    show(as_json, find_streams())

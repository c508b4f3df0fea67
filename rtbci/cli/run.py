"""`rtbci run`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbci.cli import options

EXAMPLE = "rtbci run yes-no --source lsl --subject P01"


def command(
    paradigm: Annotated[
        str, Argument(metavar="PARADIGM", help="A built-in name, a TOML file, or `follow`.")
    ],
    source: options.Source,
    subject: Annotated[
        str, Option(metavar="ID", help="The participant's code. Never a name.")
    ] = "P01",
    model: Annotated[Path | None, Option(metavar="FILE", help="Decode with this model.")] = None,
    out: options.SessionFolder = None,
    trials: Annotated[
        int | None, Option(min=1, max=100_000, metavar="N", help="Run the first N trials.")
    ] = None,
    seconds: Annotated[
        float | None,
        Option(metavar="S", callback=options.positive, help="End after S seconds of signal."),
    ] = None,
    seed: options.Seed = None,
    speed: options.Speed = 1.0,
    headless: options.Headless = False,
    mute: Annotated[bool, Option("--mute", help="Use neither speaker nor microphone.")] = False,
    mains: options.Mains = None,
    reference: Annotated[
        str | None, Option(metavar="NAME", help="The reference electrode, to store.")
    ] = None,
    markers: Annotated[
        str | None, Option(metavar="NAME", help="The LSL stream that `follow` listens to.")
    ] = None,
    profile: options.Profile = None,
    channels: options.Channels = None,
    unit: options.Unit = None,
    sfreq: Annotated[
        float | None, Option(metavar="HZ", help="The true rate, where the source's is wrong.")
    ] = None,
    latency: Annotated[
        float | None, Option(metavar="S", help="How long the device lags its own stamps.")
    ] = None,
    also: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Record this LSL stream too. May be repeated."),
    ] = None,
    publish: Annotated[
        bool, Option("--publish", help="Send cues and decisions over LSL, open to the network.")
    ] = False,
    timeout: Annotated[
        float | None,
        Option(
            metavar="S",
            callback=options.positive,
            help="Give up on a silent source after S seconds. Default: 30 if unattended.",
        ),
    ] = None,
    lsl_peer: options.LslPeers = None,
    lsl_network: options.LslNetwork = False,
    as_json: options.Json = False,
) -> None:
    """Record a session, and with a model decode it live."""
    from rtbci.cli.terminal import report_session, run_in_terminal
    from rtbci.decoding.model_file import load_model
    from rtbci.paradigm.schema import load_paradigm
    from rtbci.session.plan import Plan, new_folder, new_seed
    from rtbci.sources.lsl_library import set_reach
    from rtbci.sources.profile import load_profile

    set_reach(lsl_peer or (), lsl_network)
    chosen = load_paradigm(paradigm)
    plan = Plan(
        chosen,
        source,
        out or new_folder(subject, chosen.name),
        subject=subject,
        model=load_model(model) if model else None,
        trials=trials,
        seconds=seconds,
        seed=new_seed() if seed is None else seed,
        speed=speed,
        attended=not headless and sys.stdin is not None and sys.stdin.isatty(),
        mute=mute or speed != 1,
        mains=mains,
        reference=reference,
        markers=markers,
        profile=load_profile(
            profile, channels=options.names(channels), unit=unit, sfreq=sfreq, latency=latency
        ),
        also=tuple(also or ()),
        publish=publish,
        timeout=timeout,
    )
    report_session(run_in_terminal(plan), as_json)

"""`rtbci run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbci.cli import options
from rtbci.cli.output import say

EXAMPLE = "rtbci run yes-no --source lsl --subject P01"


def command(
    paradigm: Annotated[
        str | None, Argument(metavar="PARADIGM", help="A built-in name, a TOML file, or `follow`.")
    ] = None,
    source: options.OptionalSource = None,
    subject: options.Subject = None,
    model: options.OptionalModel = None,
    out: options.SessionFolder = None,
    resume: Annotated[
        Path | None, Option(metavar="DIR", help="Go on with this interrupted session.")
    ] = None,
    trials: options.Trials = None,
    practice: options.Practice = 0,
    dwell: Annotated[
        float, Option(min=0, max=60, metavar="S", help="For `free`: how long a class must hold.")
    ] = 1.0,
    seconds: options.Seconds = None,
    seed: options.Seed = None,
    speed: options.Speed = 1.0,
    headless: options.Headless = False,
    screen: options.Screen = None,
    photodiode: options.Photodiode = False,
    mute: options.Mute = False,
    speaker: options.Speaker = None,
    microphone: options.Microphone = None,
    mains: options.Mains = None,
    reference: options.Reference = None,
    markers: Annotated[
        str | None, Option(metavar="NAME", help="The LSL stream that `follow` listens to.")
    ] = None,
    profile: options.Profile = None,
    channels: options.SourceChannels = None,
    unit: options.Unit = None,
    sfreq: options.TrueRate = None,
    latency: options.Latency = None,
    also: options.Also = None,
    publish: options.Publish = False,
    osc: options.Osc = None,
    trigger: options.Trigger = None,
    error_rate: options.ErrorRate = None,
    timeout: options.Timeout = None,
    lsl_peer: options.LslPeers = None,
    lsl_network: options.LslNetwork = False,
    as_json: options.Json = False,
) -> None:
    """Record a session, and with a model decode it live."""
    from rtbci.api.devices import set_reach
    from rtbci.api.sessions import UNNAMED, plan_session
    from rtbci.cli.display import has_window
    from rtbci.cli.terminal import report_session, run_in_terminal

    set_reach(lsl_peer or (), lsl_network)
    plan = plan_session(
        source,
        paradigm,
        model,
        out,
        speed,
        resume=resume,
        subject=subject,
        trials=trials,
        practice=practice,
        dwell=dwell,
        seconds=seconds,
        seed=seed,
        mute=mute,
        speaker=speaker,
        microphone=microphone,
        mains=mains,
        reference=reference,
        markers=markers,
        profile=profile,
        channels=channels,
        unit=unit,
        sfreq=sfreq,
        latency=latency,
        also=also,
        publish=publish,
        osc=osc,
        trigger=trigger,
        error_rate=error_rate,
        timeout=timeout,
    )
    if plan.subject == UNNAMED:
        say(f'No --subject was given, so the participant is "{UNNAMED}".')
    if not headless and has_window():
        from rtbci.gui.app import run_in_window

        report_session(run_in_window(plan, screen, photodiode), as_json)
    else:
        report_session(run_in_terminal(plan, ask=not headless), as_json)

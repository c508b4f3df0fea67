"""`rtbci run`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbci.cli import options
from rtbci.cli.output import say
from rtbci.core.errors import UsageError
from rtbci.core.text import names_in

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
    trials: Annotated[
        int | None, Option(min=1, max=100_000, metavar="N", help="Run the first N trials.")
    ] = None,
    practice: Annotated[
        int, Option(min=0, max=1000, metavar="N", help="Begin with N trials that never count.")
    ] = 0,
    dwell: Annotated[
        float, Option(min=0, max=60, metavar="S", help="For `free`: how long a class must hold.")
    ] = 1.0,
    seconds: options.Seconds = None,
    seed: options.Seed = None,
    speed: options.Speed = 1.0,
    headless: options.Headless = False,
    screen: Annotated[
        int | None, Option(min=0, metavar="N", help="The participant's monitor; 0 is a window.")
    ] = None,
    photodiode: Annotated[
        bool, Option("--photodiode", help="Flash a corner of the screen at each cue.")
    ] = False,
    mute: Annotated[bool, Option("--mute", help="Use neither speaker nor microphone.")] = False,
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
    latency: Annotated[
        float | None, Option(metavar="S", help="How long the device lags its own stamps.")
    ] = None,
    also: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Record this LSL stream too; may be repeated."),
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
    from rtbci.cli.display import has_window
    from rtbci.cli.terminal import report_session, run_in_terminal
    from rtbci.decoding.model_file import load_model
    from rtbci.formats.recording import UNNAMED
    from rtbci.paradigm.library import load_paradigm
    from rtbci.session.plan import Plan, new_folder, new_seed
    from rtbci.session.resume import plan_to_resume
    from rtbci.sources.lsl.library import set_reach
    from rtbci.sources.profile import load_profile

    set_reach(lsl_peer or (), lsl_network)
    device = {"channels": names_in(channels), "unit": unit, "sfreq": sfreq, "latency": latency}
    if resume:
        own = (paradigm, subject, out, trials, seed, mains, reference, profile, *device.values())
        if any(value not in (None, ()) for value in own):
            raise UsageError(
                "A resumed session keeps its paradigm, participant, folder, order and device "
                "settings. Leave those out: rtbci run --resume DIR [--source SOURCE] [--model FILE]"
            )
        plan = plan_to_resume(resume)
    elif paradigm and source:
        chosen, subject = load_paradigm(paradigm), subject or UNNAMED
        plan = Plan(
            chosen,
            source,
            out or new_folder(subject, chosen.name),
            subject=subject,
            trials=trials,
            seed=new_seed() if seed is None else seed,
            mains=mains,
            reference=reference,
            profile=load_profile(profile, **device),
        )
    else:
        raise UsageError(f"Give a paradigm and --source, as in: {EXAMPLE}")
    plan = replace(
        plan,
        source=source or plan.source,
        model=load_model(model) if model else None,
        practice=practice,
        dwell=dwell,
        seconds=seconds,
        speed=speed,
        mute=mute,
        speaker=speaker,
        microphone=microphone,
        markers=markers or plan.markers,
        also=tuple(also or plan.also),
        publish=publish,
        timeout=timeout,
    )
    if plan.subject == UNNAMED:
        say(f'No --subject was given, so the participant is "{UNNAMED}".')
    if not headless and has_window():
        from rtbci.gui.app import run_in_window

        report_session(run_in_window(plan, screen, photodiode), as_json)
    else:
        report_session(run_in_terminal(plan, ask=not headless), as_json)

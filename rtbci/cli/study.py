"""`rtbci study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbci.cli import options
from rtbci.cli.output import report

EXAMPLE = "rtbci study syllables --source lsl --subject P01"


def command(
    paradigm: Annotated[str, Argument(metavar="PARADIGM", help="A built-in name or a TOML file.")],
    source: options.Source,
    subject: options.Subject,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The study's folder. Default: recordings/study-PARADIGM."),
    ] = None,
    trials: options.Trials = None,
    blocks: Annotated[
        int | None,
        Option(metavar="N", help="The blocks of feedback. Default: 3, or as on the day before."),
    ] = None,
    block_trials: Annotated[
        int | None, Option(metavar="N", help="The trials in a block. Default: 24 for two prompts.")
    ] = None,
    feedback: Annotated[
        str | None,
        Option(
            metavar="KIND", help="goal (the gauge) or bars; for a control group, trial or none."
        ),
    ] = None,
    error_rate: options.ErrorRate = None,
    practice: options.Practice = 0,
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
    profile: options.Profile = None,
    channels: options.SourceChannels = None,
    unit: options.Unit = None,
    sfreq: options.TrueRate = None,
    latency: options.Latency = None,
    also: options.Also = None,
    publish: options.Publish = False,
    osc: options.Osc = None,
    trigger: options.Trigger = None,
    timeout: options.Timeout = None,
    lsl_peer: options.LslPeers = None,
    lsl_network: options.LslNetwork = False,
    as_json: options.Json = False,
) -> None:
    """Run a day of practice: calibration, then feedback.

    It checks the electrodes, calibrates, trains, and gives blocks of feedback with a refit at each
    break. The same command goes on with an unfinished day, and else begins the next.
    """
    from rtbci.api.devices import set_reach
    from rtbci.api.sessions import plan_session
    from rtbci.api.studies import Wishes, day_report, plan_day
    from rtbci.cli.display import has_window
    from rtbci.cli.study_terminal import day_in_terminal

    set_reach(lsl_peer or (), lsl_network)
    template = plan_session(
        source,
        paradigm,
        speed=speed,
        subject=subject,
        practice=practice,
        seed=seed,
        mute=mute,
        speaker=speaker,
        microphone=microphone,
        mains=mains,
        reference=reference,
        profile=profile,
        channels=channels,
        unit=unit,
        sfreq=sfreq,
        latency=latency,
        also=also,
        publish=publish,
        osc=osc,
        trigger=trigger,
        timeout=timeout,
    )
    day = plan_day(template, out, Wishes(trials, blocks, block_trials, feedback, error_rate))
    if not headless and has_window():
        from rtbci.gui.app import day_in_window

        records, warnings = day_in_window(day, screen, photodiode)
    else:
        records, warnings = day_in_terminal(day, ask=not headless)
    result = day_report(day, records, warnings)
    report(as_json, result.to_dict(), [result.summary])
    if records and records[-1].failure:
        raise records[-1].failure

"""`rtbci voice`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbci.cli import options
from rtbci.cli.output import report, say
from rtbci.core.errors import DataError, UsageError, listing
from rtbci.core.text import names_in

EXAMPLE = "rtbci voice feis --subject P01"
_ATTEMPTS = 3
_RATE = 22_050


def command(
    paradigm: Annotated[
        str, Argument(metavar="PARADIGM", help="A built-in name or a TOML file.")
    ] = "feis",
    subject: options.Subject = None,
    labels: options.Labels = None,
    takes: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="Trim these takes, named after their labels."),
    ] = None,
    speaker: options.Speaker = None,
    microphone: options.Microphone = None,
    as_json: options.Json = False,
) -> None:
    """Record a participant's own prompts, which their sessions then play in rhythm."""
    from rtbci.core.clock import Clock
    from rtbci.paradigm.schema import load_paradigm
    from rtbci.sound import voices
    from rtbci.sound.booth import Booth, require_spoken_prompts
    from rtbci.sound.clips import read_clip

    chosen, subject = load_paradigm(paradigm), subject or options.DEFAULT_SUBJECT
    require_spoken_prompts(chosen)
    files = voices.files_in(takes, chosen) if takes else {}
    wanted = names_in(labels) or tuple(files or chosen.sound_names)
    if unknown := [
        label for label in wanted if label not in (files if takes else chosen.sound_names)
    ]:
        names = listing(f"{name}.wav" for name in chosen.sound_names.values())
        remedy = (
            f'Put these in "{takes}": {names}'
            if takes
            else f"Choose from: {listing(chosen.labels)}"
        )
        raise UsageError(f"There is no prompt for {listing(unknown)}. {remedy}.")
    for label in wanted if takes else ():
        try:
            clip = voices.prompt_from_take(read_clip(files[label], _RATE), _RATE, chosen)
        except DataError as error:
            raise DataError(f'"{files[label]}": {error}') from error
        voices.save_prompt(clip, _RATE, subject, chosen, label)
    if not takes:
        with closing(Booth(chosen, subject, speaker, microphone)) as booth:
            for label in wanted:
                for attempt in range(1, _ATTEMPTS + 1):
                    say(f"Say once, now: {chosen.text_for(label)}")
                    try:
                        Clock().sleep(booth.play(booth.record(label)))
                        break
                    except DataError as error:
                        if attempt == _ATTEMPTS:
                            raise
                        say(str(error))
    folder = voices.own_folder(subject, chosen)
    left = [label for label in chosen.sound_names if label not in voices.files_in(folder, chosen)]
    state = (
        f"Still to record: {listing(left)}." if left else f"{subject}'s sessions will play them."
    )
    content = {"folder": str(folder), "labels": wanted, "missing": left}
    report(as_json, content, [f"Saved {len(wanted)} prompt(s) in {folder}. {state}"])

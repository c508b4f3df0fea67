"""`rtbci predict`."""

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress import shown_progress

EXAMPLE = "rtbci predict run3.edf --model m.rtbci"


def command(
    path: options.Recording,
    model: options.Model,
    as_json: options.Json = False,
) -> None:
    """Decode a recording's trials, as a live session would."""
    from rtbci.decoding.model_file import load_model
    from rtbci.decoding.offline import decode
    from rtbci.evaluation.outcomes import judge
    from rtbci.formats.datasets import read

    loaded = load_model(model)
    with shown_progress() as progress:
        recording = read(path, progress)
        outcomes = judge(recording, loaded, decode(recording, loaded, progress))
    width = max(9, *(len(name) for name in [*loaded.classes, *(t.label for t in outcomes.trials)]))
    lines = [f"index  {'label':{width}}  {'predicted':{width}}  score"]
    for trial in outcomes.trials:
        score = f"{trial.scores[trial.predicted]:.2f}" if trial.predicted else ""
        remark = trial.reason or ("" if trial.scored else "not scored")
        cells = f"{trial.index:5}  {trial.label:{width}}  {trial.predicted or '-':{width}}"
        lines.append(f"{cells}  {score}  {remark}".rstrip())
    if outcomes.score:
        lines.append(str(outcomes))
    content = {**outcomes.as_json(), "simulated": recording.info.simulated}
    report(as_json, content, lines, recording.warnings + outcomes.warnings)

"""The report: one web page that needs no other file, no network and no script."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from rtbci.core.files import staged
from rtbci.core.text import printable
from rtbci.core.version import library_versions
from rtbci.evaluation.controls.confounds import SUBJECTS
from rtbci.evaluation.report.charts import address, charts_of
from rtbci.evaluation.report.details import Details
from rtbci.evaluation.report.provenance import checksum, command_for
from rtbci.evaluation.score_table import HEADINGS, score_rows, verdict_cell
from rtbci.evaluation.settings import EvaluationSettings
from rtbci.evaluation.splits import DESCRIPTIONS
from rtbci.evaluation.verdict import Evaluation
from rtbci.recording.recording import Recording

_TEMPLATE = Path(__file__).with_name("page.jinja")


def write_report(
    path: Path,
    evaluation: Evaluation,
    details: Sequence[Details],
    settings: EvaluationSettings,
    recordings: Sequence[Recording],
    paths: Sequence[Path],
) -> None:
    pages = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    page = pages.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        evaluation=evaluation,
        sections=list(zip(evaluation.results, details, strict=True)),
        split=DESCRIPTIONS[settings.split],
        headings=HEADINGS,
        score_rows=score_rows,
        verdict_cell=verdict_cell,
        subjects=SUBJECTS,
        charts_of=charts_of,
        address=address,
        command=command_for(settings, paths),
        recordings=[(recording, checksum(recording)) for recording in recordings],
        recipes={
            recipe.name: recipe.model_dump_json(exclude_none=True, exclude={"grid", "candidates"})
            for each in details
            for recipe in each.recipes
        },
        versions=library_versions(),
        created=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
    )
    with staged(path) as draft:
        draft.write_text(printable(page), encoding="utf-8", errors="backslashreplace")

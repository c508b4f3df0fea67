"""What a paradigm file may say."""

import unicodedata
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from rtbci.core.errors import UsageError, listing
from rtbci.core.markers import phase_named
from rtbci.core.settings import Settings, built_in, load_settings

MOST_TRIALS = 100_000
Seconds = Annotated[float, Field(ge=0, le=3600, strict=True)]
Count = Annotated[StrictInt, Field(ge=1, le=MOST_TRIALS)]
# Each class lists its labels, or takes all the others.
Task = dict[str, tuple[str, ...] | Literal["others"]]


class Prompt(Settings):
    """`label` is stored, and `text` is shown in its place if it is given."""

    label: str
    text: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_label(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"label": value}

    @field_validator("label")
    @classmethod
    def _one_line(cls, label: str) -> str:
        if not label.strip() or any(unicodedata.category(c) in ("Cc", "Zl", "Zp") for c in label):
            raise ValueError("should be one line of text")
        return label.strip()


class Phase(Settings):
    name: str
    seconds: Annotated[Seconds, Field(ge=0.1)]

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        if (phase := phase_named(name)) == "feedback":
            raise ValueError("feedback is added whenever a model runs, so leave it out")
        return phase


class Paradigm(Settings):
    name: str
    description: str = ""
    layout: Literal["karaone", "feis"] = "feis"
    follow: StrictBool = False
    prompts: tuple[Prompt, ...] = ()
    repeats: Count = 1
    phases: tuple[Phase, ...] = ()
    pause_seconds: Seconds = 0
    break_every: Count | None = None
    breaks_after: tuple[Count, ...] = ()
    tasks: dict[str, Task] = Field(default_factory=dict)

    @property
    def labels(self) -> list[str]:
        return [prompt.label for prompt in self.prompts]

    @property
    def phase_seconds(self) -> dict[str, float]:
        return {phase.name: phase.seconds for phase in self.phases}

    def text_for(self, label: str) -> str:
        return next((p.text for p in self.prompts if p.label == label and p.text), label)

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.follow:
            if self.prompts or self.phases:
                raise ValueError("with follow = true the source gives the prompts and phases")
            return self
        if not self.prompts:
            raise ValueError('prompts is missing; write for example prompts = ["yes", "no"]')
        if "imagined" not in self.phase_seconds:
            raise ValueError('phases needs one with name = "imagined"')
        for key, names in ("prompts", self.labels), ("phases", [p.name for p in self.phases]):
            if twice := [name for name, count in Counter(names).items() if count > 1]:
                raise ValueError(f"{key} has {listing(twice)} more than once")
        if self.repeats * len(self.prompts) > MOST_TRIALS:
            raise ValueError(f"repeats gives more than {MOST_TRIALS} trials")
        return self

    @model_validator(mode="after")
    def _tasks_fit_the_prompts(self) -> Self:
        for name, task in self.tasks.items():
            listed = [label for labels in task.values() if labels != "others" for label in labels]
            if unknown := [label for label in listed if label not in self.labels]:
                raise ValueError(f"tasks.{name} names {listing(unknown)}, which prompts lacks")
            if len(set(listed)) < len(listed) or list(task.values()).count("others") > 1:
                raise ValueError(f"tasks.{name} puts a label in two classes")
            if len(task) < 2:
                raise ValueError(f"tasks.{name} needs two classes or more")
        return self

    def classes_in_task(self, name: str) -> dict[str, str]:
        """The class of each label that the task uses."""
        classes: dict[str, str] = {}
        for target, labels in self.tasks[name].items():
            if labels == "others":
                classes = dict.fromkeys(self.labels, target) | classes
            else:
                classes |= dict.fromkeys(labels, target)
        return classes


def load_paradigm(name: str | Path) -> Paradigm:
    """A built-in paradigm by name, or a TOML file."""
    return load_settings(Paradigm, name, "paradigms")


def find_task(name: str, labels: set[str], own: dict[str, dict[str, str]]) -> dict[str, str]:
    """The class of each label: from the recordings' `own` tasks, or else from the built-in
    paradigm that has this task and most of these labels.
    """
    if name in own:
        return own[name]
    paradigms = map(load_paradigm, built_in("paradigms"))
    fitting = [paradigm for paradigm in paradigms if labels & set(paradigm.labels)]
    having = [paradigm for paradigm in fitting if name in paradigm.tasks]
    if not having:
        tasks = dict.fromkeys([*own, *(task for paradigm in fitting for task in paradigm.tasks)])
        raise UsageError(
            f'There is no task "{name}" for the labels {listing(sorted(labels))}. '
            f"Their tasks: {listing(tasks)}. Choose one of those, or use --labels."
        )
    best = max(having, key=lambda paradigm: len(labels & set(paradigm.labels)))
    return best.classes_in_task(name)

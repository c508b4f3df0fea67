"""Neural networks as feature sets. They need the extra `deep`; their weights are plain arrays."""

from abc import abstractmethod
from importlib.util import find_spec
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictInt

from rtbci.core.errors import RtbciError
from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Context, Count, Part, Positive, State, Targets


class Network(Part):
    is_slow = True
    learns_from = "labels"
    whole_epoch = True
    kind: str
    epochs: Count
    batch: Annotated[StrictInt, Field(ge=4, le=10_000)] = 32
    learning_rate: Positive = 1e-3

    @abstractmethod
    def layers(self, n_channels: int, n_samples: int, context: Context) -> Any: ...

    @abstractmethod
    def loss(self, y: Targets) -> Any:
        """A function of a batch's outputs and targets, for training on these labels."""

    def require_libraries(self) -> None:
        if find_spec("torch") is None:
            raise RtbciError(
                f'The network "{self.kind}" needs PyTorch, which is not installed. '
                "Run: pip install torch"
            )

    def fit(self, x: Array, y: Targets, context: Context) -> State:
        from rtbci.decoding.parts import networks

        scale = np.maximum(np.median(x.std(axis=2), axis=0), 1e-12)[:, None]
        with networks.seeded(context.seed):
            layers = self.layers(x.shape[1], x.shape[2], context)
            schedule = self.epochs, self.batch, self.learning_rate
            weights = networks.train(layers, _scaled(x, scale), y, self.loss(y), *schedule)
        return {"scale": scale, **weights}

    def apply(self, x: Array, state: State, context: Context) -> Array:
        self.require_libraries()
        from rtbci.decoding.parts import networks

        weights = {name: array for name, array in state.items() if name != "scale"}
        return networks.run(
            lambda: self.layers(x.shape[1], x.shape[2], context),
            weights,
            _scaled(x, state["scale"]),
        )

    def names(self, rows: list[str], state: State, context: Context, width: int) -> list[str]:
        return [f"{self.kind}{number + 1}" for number in range(width)]


class Siamese(Network):
    """An embedding in which trials of a class lie together, and others `margin` apart."""

    kind: Literal["siamese"]
    dimensions: Count = 8
    margin: Positive = 1.0
    epochs: Count = 20

    def layers(self, n_channels: int, n_samples: int, context: Context) -> Any:
        from rtbci.decoding.parts import networks

        return networks.twin(n_channels, n_samples, self.dimensions)

    def loss(self, y: Targets) -> Any:
        from rtbci.decoding.parts import networks

        return networks.contrastive_loss(self.margin)


class EegNet(Network):
    """EEGNet-8,2, with one output for each class."""

    kind: Literal["eegnet"]
    dropout: Annotated[float, Field(ge=0, lt=1, strict=True)] = 0.5
    epochs: Count = 100

    def layers(self, n_channels: int, n_samples: int, context: Context) -> Any:
        from rtbci.decoding.parts import networks

        return networks.eegnet(
            n_channels, n_samples, context.sfreq, context.n_classes, self.dropout
        )

    def loss(self, y: Targets) -> Any:
        from rtbci.decoding.parts import networks

        return networks.balanced_loss(y)


def _scaled(x: Array, scale: Array) -> Array:
    scaled: Array = (x - x.mean(axis=2, keepdims=True)) / scale
    return scaled

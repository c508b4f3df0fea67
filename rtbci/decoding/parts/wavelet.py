"""Wavelet denoising and splitting, as a part."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt, field_validator

from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Context, Part, Positive, State


class Wavelet(Part):
    """Keeps the band of a split into `split_levels` that holds the frequency `hertz`."""

    whole_epoch = True
    family: str = "dmey"
    denoise_levels: Annotated[StrictInt, Field(ge=0, le=16)] = 8
    split_levels: Annotated[StrictInt, Field(ge=1, le=16)] = 5
    hertz: Positive | Literal["all"] = 11.0

    @field_validator("family")
    @classmethod
    def _known(cls, family: str) -> str:
        import pywt

        if family not in pywt.wavelist(kind="discrete"):
            raise ValueError("should be a discrete wavelet of PyWavelets, such as dmey or db4")
        return family

    def apply(self, x: Array, state: State, context: Context) -> Array:
        from rtbci.features.wavelets import band_holding, denoise

        x = denoise(x - x.mean(axis=2, keepdims=True), self.family, self.denoise_levels)
        if self.hertz == "all":
            return x
        return band_holding(self.hertz, x, context.sfreq, self.family, self.split_levels)

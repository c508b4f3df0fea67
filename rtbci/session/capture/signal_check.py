"""The look at the first seconds of a session: their rate, their unit, and each channel."""

from dataclasses import dataclass

import numpy as np

from rtbci.core.errors import Notice
from rtbci.core.faults import GOOD, check_these, mostly_off
from rtbci.core.stream import Chunk
from rtbci.dsp.quality import assess
from rtbci.dsp.units import unit_doubt
from rtbci.session.capture.electrodes import ElectrodeLog
from rtbci.session.capture.rate_check import check_rate
from rtbci.session.outputs.events import Checked
from rtbci.sources.base import Source
from rtbci.sources.profile import Profile

_SECONDS, _FEWEST_SECONDS = 4.0, 1.0


@dataclass(frozen=True)
class Findings:
    """`blunders` would make every trial worthless; `warnings` would not."""

    checked: Checked
    blunders: list[Notice]
    warnings: list[Notice]


class SignalCheck:
    """`electrodes` must be given the same chunks."""

    def __init__(self, source: Source, profile: Profile, electrodes: ElectrodeLog) -> None:
        self._source, self._info, self._profile = source, source.info, profile
        self._electrodes = electrodes
        self._arrivals: list[tuple[float, int]] = []
        self._chunks: list[Chunk] | None = []
        self._count = 0

    def add(self, chunk: Chunk) -> None:
        if self._chunks is not None:
            self._chunks.append(chunk)
            self._count += len(chunk)
            self._arrivals.append((self._source.instant(), len(chunk)))

    def findings(self, *, now: bool = False) -> Findings | None:
        """Given once: when there is enough signal or, with `now`, as good as it gets."""
        if self._count < (_FEWEST_SECONDS if now else _SECONDS) * self._info.sfreq:
            return None
        chunk, self._chunks, self._count = Chunk.joined(self._chunks or []), None, 0
        if chunk is None or len(chunk) < 8:
            return None
        info, states = self._info, self._electrodes.first_verdict()
        signal, unit = info.to_microvolts(chunk.data)[info.eeg_rows], info.units[info.eeg_rows[0]]
        rate = check_rate(self._source, chunk.stamps, self._arrivals)
        checked = Checked(
            rate.sfreq,
            unit or "not stated, taken as microvolts",
            float(np.median([quality.amplitude for quality in assess(signal, info.sfreq)])),
            {name: state for name, state in states.items() if state != GOOD},
            rate.basis,
        )
        doubt = None if self._profile.unit else unit_doubt(signal, info.sfreq, unit)
        blunders = rate.blunders + ([doubt.notice(info.name)] if doubt else [])
        return Findings(checked, blunders, rate.warnings + self._warnings(states))

    def _warnings(self, states: dict[str, str]) -> list[Notice]:
        warnings = self._electrodes.warnings() + check_these(states)
        if self._info.is_unlabelled:
            message = "The channels have no names. --profile or --channels gives them some."
            warnings.append(Notice("unlabelled-channels", message))
        return warnings + mostly_off(states)

"""Sizes that no real recording reaches. A file that passes one is damaged or hostile."""

from rtbci.core.errors import DataError

MOST_CHANNELS = 4096
LOWEST_SFREQ = 0.01
HIGHEST_SFREQ = 200_000.0
MOST_EVENTS = 1_000_000
MOST_TRIALS = 100_000
LONGEST_PACKET = 64_000_000  # Bytes.
MOST_LIVE_VALUES = 4_200_000  # Channels times rate: 256 channels at 16 kHz.
LONGEST_LINE = 1_000_000  # Characters.
LARGEST_TEXT = 64_000_000  # Bytes of a file that is read whole: labels, events, settings.
LARGEST_HEADER = 256_000_000  # Bytes that describe a signal, without its samples.
MOST_CELLS = 32_000_000  # Of a table that is read whole.
LARGEST_ARRAYS = 4_000_000_000  # Bytes in a .mat or .npz, which are held in memory.
MOST_VARIABLES = 200_000  # In a .mat, with every field and cell.
MOST_FILES = 200_000  # In an archive, or under a dataset's folder.
DEEPEST_FOLDER = 12
LARGEST_UNPACKED = 100_000_000_000  # Bytes.
# An archive may unpack to this many bytes whatever its own size, and beyond that to so many
# times its size. EEG packs to a tenth at best.
ALWAYS_UNPACKED = 1_000_000_000
MOST_PACKING = 100


def require_at_most(count: float, most: float, what: str, name: object) -> None:
    if not count <= most:
        raise DataError(
            f'"{name}" has {count:,.0f} {what}, and rtbci reads at most {most:,.0f}. '
            "Check that the file is whole and of the kind that its name says, or split it."
        )


def require_rate(sfreq: float, name: object) -> None:
    if not LOWEST_SFREQ <= sfreq <= HIGHEST_SFREQ:
        raise DataError(
            f'"{name}" has a rate of {sfreq:g} Hz, and rtbci reads {LOWEST_SFREQ:g} to '
            f"{HIGHEST_SFREQ:g} Hz. Check the rate that the file states."
        )


def require_live_size(name: str, n_channels: int, sfreq: float) -> None:
    if n_channels > MOST_CHANNELS or sfreq > HIGHEST_SFREQ or n_channels * sfreq > MOST_LIVE_VALUES:
        raise DataError(
            f'"{name}" has {n_channels} channels at {sfreq:g} Hz. rtbci takes up to '
            f"{MOST_CHANNELS} channels, {HIGHEST_SFREQ:g} Hz and {MOST_LIVE_VALUES:,} values a "
            "second. Lower the rate in the device's own software."
        )

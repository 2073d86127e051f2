"""What an algorithm is told, and what it may answer. docs/plugins.md defines each field."""

from dataclasses import dataclass, field
from typing import Any, SupportsIndex, TypeVar

Message = TypeVar("Message")


@dataclass
class Setup:
    """What holds for a whole session. Rungs ascend from 0."""

    bitrates_bps: list[float]
    lengths_s: list[float]
    sizes_bytes: list[list[int]] = field(repr=False)
    max_buffer_s: float
    seed: int


@dataclass
class Download:
    """A completed download of one segment."""

    rung: int
    size_bytes: int
    requested_s: float
    latency_s: float
    elapsed_s: float
    stall_s: float
    throughput_bps: float


@dataclass
class Live:
    """Where the player stands in a live stream."""

    latency_s: float
    target_latency_s: float
    playback_rate: float
    available_segments: int
    jumps: int
    idle_s: float


@dataclass
class Next:
    """What choosing a rung would fetch, where the rungs' segments are not aligned."""

    rung: int
    length_s: float
    size_bytes: int


@dataclass
class State:
    """What the player knows when it asks for a segment's rung."""

    setup: Setup = field(repr=False)
    now_s: float
    segment: int
    buffer_s: float
    waited_s: float
    previous: Download | None
    live: Live | None = None
    next: list[Next] | None = None
    observation: list[float] | None = None


@dataclass
class Progress:
    """A download in flight."""

    now_s: float
    segment: int
    buffer_s: float
    rung: int
    size_bytes: int
    received_bytes: float
    latency_s: float
    elapsed_s: float


@dataclass
class Scores:
    """A session's scores. One that needs more segments than were played is None."""

    segments: int
    utility: float | None
    qoe_lin: float | None
    bitrate_bps: float | None
    bitrate_change_bps: float | None
    switches: int
    startup_s: float
    rebuffer_s: float
    rebuffer_count: int
    rebuffer_ratio: float | None
    latency_s: float | None
    playback_rate_error: float | None
    played_s: float


@dataclass
class End:
    """How a session came out."""

    now_s: float
    status: str
    previous: Download | None
    scores: Scores


@dataclass
class Decision:
    """An answer that says more than the rung. The reason goes to the request log."""

    rung: SupportsIndex
    pause_s: float = 0.0
    reason: str | None = None


def adopt(kind: type[Message], fields: dict[str, Any]) -> Message:
    """Makes a message of a question's own dict. That is quick, and allows fields added later."""
    message = object.__new__(kind)
    message.__dict__ = fields
    return message

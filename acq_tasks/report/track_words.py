"""The track record's verdict: were the quotas followed, and did the forecasts come true?"""

from dataclasses import dataclass
from statistics import median

from acq_tasks.runs.track import LARGEST_ERROR, LEAST_FOLLOWED, Track, TrackedDay

_MISSES_NAMED = 3


@dataclass(frozen=True)
class TrackVerdict:
    word: str
    text: str

    @property
    def is_good(self) -> bool:
        return self.word == "On track"


def track_verdict(track: Track) -> TrackVerdict:
    errors = [abs(day.error) for day in track.days if day.error is not None]
    followed = [day.followed for day in track.days if day.followed is not None]
    misses = [day for day in track.days if _is_miss(day)]
    sentences = list(track.warnings)
    if errors:
        sentences.append(
            f"The forecast of revenue was within {LARGEST_ERROR:.0%} on "
            f"{len(errors) - len(misses)} of {len(errors)} days, and typically "
            f"{median(errors):.0%} off."
        )
    sentences += _explained(misses[-_MISSES_NAMED:])
    if followed:
        sentences.append(
            f"On a typical day, {median(followed):.0%} of the changes were carried out."
        )
    if track.warnings or 2 * len(misses) > len(errors) or median(followed or [1]) < LEAST_FOLLOWED:
        word = "Off track"
    elif misses:
        word = "Mostly on track"
    else:
        word = "On track" if errors else "Too little to judge"
    return TrackVerdict(word, " ".join(sentences))


def _is_miss(day: TrackedDay) -> bool:
    return abs(day.error or 0) > LARGEST_ERROR


def _explained(misses: list[TrackedDay]) -> list[str]:
    if not misses:
        return []
    errors = [(day, day.error or 0) for day in misses]
    listed = ", and ".join(
        f"{abs(error):.0%} too {'high' if error > 0 else 'low'} on {day.day}"
        for day, error in errors
    )
    if all((day.unchanged.error or 0) / error > 0.5 for day, error in errors):
        cause = (
            "It was off for photos whose quota stayed too, which points to a swing in traffic or a "
            "fault in the log, not to the quotas."
        )
    else:
        cause = "It was furthest off where quotas changed, so the curves may be wrong."
    return [f"It was {listed}.", cause]

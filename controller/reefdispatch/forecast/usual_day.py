"""What a unit usually gives at each time of day. It guides where there is no forecast."""

from dataclasses import dataclass, field

_RATE = 0.25
_WIND_RATE = 0.1  # Most of what the wind does on one day is chance.
_DARK = 0.005


@dataclass
class UsualDay:
    shares: dict[int, float] = field(default_factory=dict)  # Of the rating, by minute of the day.

    def at(self, hour_of_day: float) -> float | None:
        return self.shares.get(round(60 * hour_of_day))

    def learn(self, hour_of_day: float, usual: float, actual: float, kind: str) -> None:
        if kind != "solar":
            share = usual + (_WIND_RATE if kind == "wind" else _RATE) * (actual - usual)
        elif self.at(hour_of_day) is None or usual == 0:
            # The site's own daylight hours overrule the built-in ones at once.
            share = actual if 0 in (usual, actual) else (usual + actual) / 2
        elif actual < _DARK:
            share = usual / 4
        else:
            share = usual + _RATE * (actual - usual)
        self.shares[round(60 * hour_of_day)] = share if share >= _DARK else 0.0

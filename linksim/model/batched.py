"""Arrays that are indexed together, by channel draw."""

from typing import Any, Self


class Batched:
    def __getitem__(self, draws: Any) -> Self:
        picked = {name: x if x is None else x[draws] for name, x in vars(self).items()}
        return type(self)(**picked)

    @property
    def arrays(self) -> dict[str, Any]:
        """Those that are given."""
        return {name: x for name, x in vars(self).items() if x is not None}

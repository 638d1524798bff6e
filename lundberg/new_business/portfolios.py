"""The two portfolios that every question on new business starts from."""

from typing import Self

from pydantic import model_validator

from lundberg.model import Model
from lundberg.spec import Spec


class Portfolios(Spec):
    """Two independent compound Poisson portfolios, each net of its own reinsurance."""

    base: Model
    """The business that is always held."""
    extra: Model
    """The business that may be bought, and sold again."""

    @model_validator(mode="after")
    def _check_portfolios(self) -> Self:
        self.base.require_classical("/base")
        self.extra.require_classical("/extra")
        return self

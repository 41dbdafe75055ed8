"""Settings: what a retune costs."""

from pydantic import Field

from mcad.config.section import Section


class ChangeSettings(Section):
    """What a retune costs, beside `solver.change_price`. With that at 0, every change is free."""

    payback_days: int = Field(7, ge=0, le=28)
    """A change has its own cycle and so many days more to earn its price, which grows with them.
    One that is undone within the cycle must earn two such prices at once."""
    bcch_cost: float = Field(2.0, ge=1, le=1000)
    """The price of a BCCH change, in TCH changes. It interrupts the whole cell."""
    neighbour_record_cost: float = Field(0.05, ge=0, le=1000)
    """What a BCCH change costs more, in TCH changes, for each cell that lists it as a neighbour."""
    forecast_caution: float = Field(3.0, ge=0, le=100)
    """A change must also save so many standard errors of the forecast, in a day's interference at
    its TRX. 0: the forecast is taken as true."""

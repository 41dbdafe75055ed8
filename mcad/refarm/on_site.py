"""What a study on a site rests on. It changes nothing there."""

from mcad.config.settings import Settings
from mcad.control.matrix import site_matrix
from mcad.forecast.forecast import UnusableHistory, forecast
from mcad.network.model import Plan
from mcad.onair.timeline import Timeline
from mcad.planning.deadlines import network_at
from mcad.planning.demand import Demand
from mcad.planning.monitor import Monitor
from mcad.planning.planner import Planner
from mcad.site import Site


def question_of_site(
    site: Site, settings: Settings, monitor: Monitor
) -> tuple[Planner, Demand, Plan | None]:
    """The plan on air, and the next cycle's traffic."""
    with site.database.read() as session:
        timeline, stored = Timeline(site, session), site.network(session)
        (network, deployed), now = timeline.network_on_air(), timeline.now
        matrix = site_matrix(site, session, stored, monitor)
        periods = list(site.calendar.next_cycle(now).periods)
        try:
            made = forecast(session, stored, periods, site.calendar, settings.forecast, now)
            demand = Demand.of_periods(site.calendar, periods, made.erlang)
        except UnusableHistory as lack:
            monitor.notice(f"The study goes without traffic. {lack}")
            demand = Demand.timeless()
    return Planner(network_at(network, settings, now), settings, monitor, matrix), demand, deployed

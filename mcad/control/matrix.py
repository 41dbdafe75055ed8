"""A site's matrix: from its recent measurements, the given matrix and the estimate."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from sqlmodel import Session, col, select

from mcad.control.airings import Airings
from mcad.control.evidence_plan import LOOKED_AT, EvidencePlan, evidence_plan
from mcad.matrix.derive import Measurements, derive
from mcad.matrix.model import Matrix
from mcad.network.model import Network
from mcad.planning.monitor import UNWATCHED, Monitor
from mcad.site import Site
from mcad.store.blobs import Arrays, load_arrays, save_arrays
from mcad.store.matrices import matrix_of_run, pack_matrix, unpack_matrix, unpack_stated
from mcad.store.measurement_tables import measurement_summary
from mcad.store.measurements import reports_between
from mcad.store.networks import StoredNetwork
from mcad.store.tables import ROLLBACK, Run


@dataclass(frozen=True, eq=False)
class RunMatrix:
    matrix: Matrix
    arrays: Arrays | None
    """None: it is exact, so the network is its record."""
    evidence: EvidencePlan

    def record(self, session: Session, run: Run) -> None:
        if self.arrays:
            run.matrix, run.evidence_plan = save_arrays(session, self.arrays), self.evidence.digest
            run.inputs = run.inputs | {LOOKED_AT: self.evidence.last_deployment}


def site_matrix(
    site: Site,
    session: Session,
    stored: StoredNetwork,
    monitor: Monitor = UNWATCHED,
) -> Matrix:
    network, digest = stored.network, evidence_plan(session, stored).digest
    newest = measurement_summary(session, site.clock()).newest
    if network.exact and not newest:
        return Matrix.exactly(network)
    monitor.progress("judging the matrix", 0.0)
    proven = stored.load_plan(session, digest) if digest else network.empty_plan()
    measurements = _measurements(site, session, stored, newest, monitor) if newest else ()
    # With measurements, even a matrix that was given as exact is only evidence.
    matrix = derive(replace(network, exact=False), proven, measurements, site.settings.matrix)
    if newest and not (matrix.basis.measured or monitor.should_stop()):
        monitor.notice("The measurements are not used: no plan or no cell of theirs is on record.")
        if network.exact:
            return Matrix.exactly(network)
    return replace(matrix, proven=proven)


def _measurements(
    site: Site, session: Session, stored: StoredNetwork, newest: datetime, monitor: Monitor
) -> Measurements:
    """The window ends with the newest measurement, so a feed that stops takes nothing away."""
    airings, window = Airings(site, session, stored), timedelta(site.settings.matrix.window_days)
    for reports in reports_between(session, stored, newest - window, newest):
        if monitor.should_stop():
            return
        if airing := airings.between(reports.start, reports.end):
            yield reports, airing


def matrix_for_run(site: Site, stored: StoredNetwork, run: Run, monitor: Monitor) -> RunMatrix:
    """Its stated shares are those of the record, so that the run's figures can be found again."""
    network = stored.network
    with site.database.read() as session:
        evidence = evidence_plan(session, stored)
        last = _last_recording(session, stored) if run.trigger == ROLLBACK else None
        if last and last.matrix:  # a rollback cannot wait
            arrays = load_arrays(session, last.matrix)
            return RunMatrix(unpack_matrix(arrays, network), arrays, evidence)
        matrix = site_matrix(site, session, stored, monitor)
    if matrix.basis.exact:
        return RunMatrix(matrix, None, evidence)
    arrays = pack_matrix(matrix, network)
    return RunMatrix(replace(matrix, stated=unpack_stated(arrays, network)), arrays, evidence)


def recent_matrix(
    site: Site, session: Session, stored: StoredNetwork, run: Run | None = None
) -> Matrix | None:
    """That of `run`, or of the newest run on this version of the network. With no such run, it is
    derived, which is slow. None: the network's own is all that there is."""
    if not (run and run.network_id == stored.version.id):
        run = _last_recording(session, stored)
    if run:
        return matrix_of_run(session, run, stored.network)
    measured = measurement_summary(session, site.clock()).newest
    return site_matrix(site, session, stored) if measured else None


def stated_network(
    site: Site, session: Session, stored: StoredNetwork, run: Run | None = None
) -> Network:
    matrix = recent_matrix(site, session, stored, run)
    return matrix.as_stated(stored.network) if matrix else stored.network


def _last_recording(session: Session, stored: StoredNetwork) -> Run | None:
    runs = select(Run).where(col(Run.matrix).is_not(None), Run.network_id == stored.version.id)
    return session.exec(runs.order_by(col(Run.id).desc()).limit(1)).first()

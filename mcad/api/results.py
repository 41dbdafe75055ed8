"""What `solve` and `evaluate` return, and its files."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TextIO

from pydantic_core import to_jsonable_python

from mcad.api.arguments import File, as_path
from mcad.api.calls import public, this_call
from mcad.api.inputs import Plan, counted_periods
from mcad.api.question import Question
from mcad.api.rows import Rows, rows_written_by
from mcad.errors import InputError, quote
from mcad.planning.study import Study
from mcad.publish import files
from mcad.verify.figures import as_one_plan
from mcad.writable import check_writable

_BY_PERIOD = "_by_period"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A plan or a sequence with its figures. `solve` and `evaluate` make one.

    Each key of `figures` is an attribute too, such as `result.changes_by_period`.
    """

    plan: Plan
    """To evaluate under other traffic, or to give as the next `deployed` plan."""
    remarks: tuple[str, ...]
    """All that the command line would say about the inputs and the search."""
    _study: Study
    _summary: dict[str, Any]
    """With an entry for every period, even where one plan holds for all."""

    @cached_property
    def figures(self) -> dict[str, Any]:
        """What the command prints with `--json`. None stands for a figure that is not known."""
        summary = as_one_plan(self._summary) if self._study.one_plan else self._summary
        return dict(to_jsonable_python(summary))

    @property
    def interference(self) -> float:
        """The sum over all periods. With traffic, it is in Erlang."""
        return float(self.figures["interference"])

    @property
    def keep_interference(self) -> float | None:
        """The same for the deployed plan, if one was given."""
        kept: float | None = self.figures["keep_interference"]
        return kept

    @property
    def changes(self) -> int:
        """The TRXs that are retuned, summed over all periods."""
        return int(self.figures["changes"])

    @property
    def violations(self) -> int:
        """The hard rules that are broken, summed over all plans."""
        return int(self.figures["violations"])

    def rows(self, table: Literal["plan", "changes", "periods", "cells"] = "plan") -> Rows:
        """A table as a list of dictionaries, which `pandas.DataFrame` takes as it is."""
        if table == "plan":
            return self.plan.rows()
        if table == "changes":
            return rows_written_by(lambda stream: files.write_study_changes(stream, self._study))
        if table == "cells":
            return rows_written_by(self._write_cells)
        if table != "periods":
            raise InputError(f"`table` is {quote(table)}. Write plan, changes, periods or cells.")
        columns = {
            name.removesuffix(_BY_PERIOD): values
            for name, values in self._summary.items()
            if name.endswith(_BY_PERIOD) and values is not None
        }
        return [
            {"period": period, "timestamp": start}
            | {name: values[period] for name, values in columns.items()}
            for period, start in enumerate(self._study.demand.starts)
        ]

    def _write_cells(self, stream: TextIO) -> None:
        files.write_cell_figures(stream, self._study, self._study.assessor().scorer)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "figures" or name not in self.figures:
            raise AttributeError(f"This result has no figure {name!r}", name=name, obj=self)
        return self.figures[name]

    def __dir__(self) -> list[str]:
        return list({*super().__dir__(), *self.figures})

    def __repr__(self) -> str:
        kept = "" if self.keep_interference is None else f" (deployed {self.keep_interference:.5g})"
        remarks = f", remarks {len(self.remarks)}" if self.remarks else ""
        return (
            f"<Result for {counted_periods(len(self._study.plans))}: "
            f"interference {self.interference:.5g}{kept}, changes {self.changes}, "
            f"violations {self.violations}{remarks}>"
        )


def result_of(question: Question, study: Study, summary: dict[str, Any]) -> Result:
    periods = slice(1 if study.one_plan else None)
    plans, bsics = study.plans[periods], None if study.bsics is None else study.bsics[periods]
    starts = None if study.one_plan else study.demand.starts
    on_air = question.afterwards(plans[-1], None if bsics is None else bsics[-1])
    plan = Plan((), None, question.network, plans, bsics, starts, on_air, question.files)
    remarks = tuple(dict.fromkeys([*question.remarks, *this_call().remarks]))
    return Result(plan, remarks, study, summary)


@public
def write_plan(plan: Plan | Result, path: File) -> None:
    """Write a plan or a sequence as CSV, as `mcad solve --out` does."""
    if isinstance(plan, Result):
        plan = plan.plan
    _require(Plan, plan, "plan")
    check_writable(out := as_path(path, "path"), *plan._inputs)
    with files.open_csv(out) as stream:
        plan._write(stream)


@public
def write_report(result: Result, path: File) -> None:
    """Write the report: one HTML file that needs no other."""
    from mcad import report  # its charts are slow to import

    _require(Result, result, "result")
    check_writable(out := as_path(path, "path"), *result.plan._inputs)
    report.write_report(result._study, out)


def _require(kind: type, value: object, argument: str) -> None:
    if not isinstance(value, kind):
        problem = f"`{argument}` is of the type {type(value).__name__}"
        raise InputError(f"{problem}. Give what solve() or evaluate() returns.")

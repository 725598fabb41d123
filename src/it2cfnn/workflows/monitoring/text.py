"""What `it2cfnn monitor` prints."""

from it2cfnn.text import counted, printable
from it2cfnn.workflows.monitoring.logs import COVERAGE
from it2cfnn.workflows.monitoring.watch import Watch
from it2cfnn.workflows.score_text import error_text, in_columns


def describe_watch(watch: Watch) -> str:
    lines = [] if watch.new.any() else ["The model has learned every row, so none is scored."]
    ahead = f", up to {counted(watch.steps, 'step')} ahead" * watch.log.is_series
    share = "accuracy" if watch.log.rows.layout.classify else f"{COVERAGE:.0%} holds"
    title = watch.errors.measure.title
    for output, name in enumerate(watch.log.rows.layout.targets if len(watch.scored) else ()):
        table = [["", "rows", "this model", "expected", "naive", share]]
        for block, (rows, *errors, covered) in watch.scores(output).iterrows():
            table.append([str(block), f"{rows:,.0f}", *map(error_text, errors), f"{covered:.0%}"])
        lines += [f"{title} of {name!r} on the rows that the model has not learned{ahead}:"]
        lines += [*in_columns(table), f"The naive forecast is {watch.errors.naive_name}.", ""]
    lines += [f"Alarm: {alarm.text}" for alarm in watch.alarms] or ["No alarm."]
    return "".join(f"{printable(line)}\n" for line in lines)

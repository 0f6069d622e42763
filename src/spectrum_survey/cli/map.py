"""`map`: results from recorded logs and run folders."""

from __future__ import annotations

from functools import partial
from typing import Any

from spectrum_survey.cli.arguments import Force, Out
from spectrum_survey.cli.console import complain, say
from spectrum_survey.cli.log_options import LogFiles, progress_bar, reads_logs, tell
from spectrum_survey.logs.options import MapOptions


@partial(reads_logs, more=[MapOptions])
def command(logs: LogFiles, out: Out, force: Force = False, **options: Any) -> None:
    """Map recorded logs or run folders."""
    from spectrum_survey.results.from_logs import map_logs

    with progress_bar(logs) as progress:
        result = map_logs(logs, out, force=force, on_progress=progress, **options)
    tell(result)
    for warning in result.summary["warnings"]:
        complain(f"warning: {warning}")
    spread = f" on {len(result.channels)} channels" if len(result.channels) > 1 else ""
    say(
        f"Mapped {result.summary['measurements_mapped']:,} measurements{spread} in {len(result.x_m)} x "
        f"{len(result.y_m)} cells of {result.cell_m:g} m with '{result.settings['estimator']['name']}': "
        f"uncertainty {result.summary['std_db']:.2f} dB\nResults are in {out}"
    )

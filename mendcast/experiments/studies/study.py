"""What a study is."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from mendcast.experiments.experiment import Experiment
from mendcast.experiments.report import Block, Results
from mendcast.experiments.runs.run import Run
from mendcast.experiments.runs.settings import RunnerSettings
from mendcast.experiments.studies.materials import Materials
from shared.errors import UsageError

_QUICK = "This is a quick run, with fewer frames and trials than the experiment: its figures are rough."


@dataclass(frozen=True)
class Study:
    title: str
    #: The paper's authors and title.
    credit: str
    runs: Callable[[Materials], Iterable[Run]]
    report: Callable[[Results], Iterable[Block]]
    #: Its runs are in real time, so they are made here, one at a time.
    is_live: bool = False
    #: Raises if this machine lacks something that the runs need.
    check: Callable[[], object] = lambda: None

    def prepare(self, settings: RunnerSettings) -> RunnerSettings:
        """Check that it can run, and give the settings to run it with."""
        if self.is_live and (settings.scheduler is not None or (settings.jobs or 1) > 1):
            raise UsageError(
                "this study runs in real time, one run at a time: leave out --jobs and --scheduler"
            )
        self.check()
        return replace(settings, jobs=1) if self.is_live else settings

    def on(self, materials: Materials) -> Experiment:
        runs = list(self.runs(materials))
        warnings = [_QUICK] * materials.quick + materials.warnings()
        return Experiment(self.title, self.credit, runs, self.report, warnings)

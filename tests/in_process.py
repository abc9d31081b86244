"""The app without a server or a worker."""

from concurrent.futures import Future

from synchroscope.workspace.jobs.call_handlers import CALLS
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.services import Services


class WithoutWorker(Services):
    """Does the worker's work at once, in this process."""

    def __init__(self, root, browse):
        super().__init__(root, browse)
        self.runner = Runner(self.store)
        self.calls.send = self.calls.shared = self._call

    def _call(self, name, _patience, /, **arguments):
        (call := Future()).set_result(CALLS[name](self.runner, **arguments))
        return call

    def request(self, task):
        if not self.store.has_result(task.key):
            self.store.save_result(task.key, self.runner.run(task))

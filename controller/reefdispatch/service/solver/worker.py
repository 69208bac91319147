"""The solver's process. It answers one call at a time, over the pipe that its parent hands it."""

import contextlib
import ctypes
import os
import signal
import sys
from multiprocessing.connection import Connection

PR_SET_PDEATHSIG = 1


def serve(pipe: Connection) -> None:
    from reefdispatch.dispatch import Dispatcher
    from reefdispatch.service.fallback import Fallbacks
    from reefdispatch.service.logs import configure_logging

    scenario = pipe.recv()
    configure_logging(scenario.settings.log)
    dispatcher = Dispatcher(scenario, operating=True)
    dispatcher.warm_up()
    Fallbacks(scenario, dispatcher).warm_up()  # So that the parent finds it all compiled.
    pipe.send(("ready", None))
    while True:
        method, arguments = pipe.recv()
        if method == "dispatch":
            result = dispatcher.dispatch(arguments[0], lambda best: pipe.send(("progress", best)))
            pipe.send(("result", result))
        else:
            pipe.send(("result", dispatcher.rival(*arguments)))


def main(descriptor: int, niceness: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    if sys.platform == "linux":  # Elsewhere it ends when it next uses the pipe.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    os.nice(niceness)
    pipe = Connection(descriptor)
    try:
        serve(pipe)
    except Exception as error:
        with contextlib.suppress(OSError):  # The parent may be what failed.
            pipe.send(("failure", f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""The process that holds the air and the Docker socket during a run. It obeys its standard input.

When that ends, the caller has died, and the conductor stops the run and removes all that it made.
"""

import os
import queue
import signal
import sys
import threading
import traceback
from contextlib import closing
from functools import partial
from typing import Any

from ....node.plugins import PluginError
from ....vpki.refusals import Refused, SetupError, Unavailable
from ...errors import InputError, RunError
from . import engine
from .air import Air
from .commission import Commission
from .pipe import Message, Writer, read_messages
from .selftest import self_test
from .session import Session


def _listen(requests: queue.SimpleQueue[tuple[Message, Any, bytes] | None], stop: threading.Event) -> None:
    for request in read_messages(iter(partial(os.read, 0, 1 << 20), b"")):
        if request[0] is Message.STOP:
            stop.set()
        else:
            requests.put(request)
    stop.set()
    requests.put(None)


def _write(data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(1, view) :]


def _examine() -> dict[str, Any]:
    with closing(Air()) as air:
        self_test(air)
        return {"shaper": air.shaper}


def main() -> None:
    caller, stop, requests = Writer(_write), threading.Event(), queue.SimpleQueue()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    sys.setswitchinterval(0.001)
    threading.Thread(target=_listen, args=(requests, stop), daemon=True).start()
    if (request := requests.get()) is None:
        return
    message, details, payload = request
    try:
        if message is Message.EXAMINE:
            caller.send(Message.DONE, _examine())
        else:
            caller.send(Message.DONE, Session(Commission.from_json(details), payload, caller).run(stop))
    except InputError as error:
        caller.send(Message.BAD_INPUT, str(error))
    except PluginError as error:
        caller.send(Message.BAD_PLUGIN, str(error))
    except RunError as error:
        caller.send(Message.FAILED, str(error))
    except (Refused, SetupError, Unavailable) as error:
        caller.send(Message.FAILED, f"The VPKI failed: {error}")
    except engine.ENGINE_ERRORS as error:
        caller.send(Message.FAILED, f"Docker failed: {error}")
    except Exception:
        caller.send(Message.FAILED, f"The conductor failed:\n{traceback.format_exc()}")


if __name__ == "__main__":
    main()

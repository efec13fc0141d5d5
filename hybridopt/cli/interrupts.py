"""Ending the command soon after a second Ctrl-C, even inside the compiler or a long factorisation."""

import os
import signal
import socket
import threading
import time

INTERRUPTED = 130
_GRACE = 1.5  # seconds in which the command may still end in good order


def end_on_second() -> None:
    """Python runs a handler only between its own instructions, but it writes to this socket at once."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())

    def watch() -> None:
        with reader, writer:
            count = 0
            while count < 2:
                count += reader.recv(1) == bytes([signal.SIGINT])
            time.sleep(_GRACE)
            os.write(2, b"hybridopt: interrupted\n")
            os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()

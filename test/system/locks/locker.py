"""Runs in a guest. Each connection gets a process, which evaluates each line and answers with the value."""
import errno
import fcntl
import os
import signal
import socket
import struct
import time

KINDS = {"read": fcntl.F_RDLCK, "write": fcntl.F_WRLCK, "none": fcntl.F_UNLCK}
FLOCK = "hhqqi4x"


def use(path):
    global file
    file = os.open(path, os.O_RDWR | os.O_CREAT)
    return "ok"


def lock(kind, start=0, length=0, command=fcntl.F_SETLK):
    fcntl.fcntl(file, command, struct.pack(FLOCK, KINDS[kind], 0, start, length, 0))
    return "ok"


def wait(kind, start=0, length=0):
    return lock(kind, start, length, fcntl.F_SETLKW)


def give_up(*_):
    raise InterruptedError(errno.EINTR, "")


def wait_briefly(kind):
    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    return wait(kind)


def holder(start=0, length=0):
    found = fcntl.fcntl(file, fcntl.F_GETLK, struct.pack(FLOCK, fcntl.F_WRLCK, 0, start, length, 0))
    kind, _, start, length, _ = struct.unpack(FLOCK, found)
    return "nobody" if kind == fcntl.F_UNLCK else f"{'write' if kind == fcntl.F_WRLCK else 'read'} {start} {length}"


def flock(kind):
    how = {"read": fcntl.LOCK_SH, "write": fcntl.LOCK_EX, "none": fcntl.LOCK_UN}[kind]
    fcntl.flock(file, how | fcntl.LOCK_NB)
    return "ok"


def count(stop, name):
    """Adds to the number in the file until `stop` exists. The marker is the guest's own, so it shows two holders."""
    added = 0
    while not os.path.exists(stop):
        wait("write")
        os.mkdir("/run/holder")
        os.pwrite(file, b"%12d" % (int(os.pread(file, 12, 0) or 0) + 1), 0)
        os.fsync(file)
        os.rmdir("/run/holder")
        lock("none")
        added += 1
        time.sleep(0.03)
        with open(f"{stop}-{name}", "a") as progress:
            progress.write(".")
    return added


listener = socket.create_server(("", 4045))
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
open("listening", "w").close()
while True:
    connection, _ = listener.accept()
    if os.fork() == 0:
        for line in connection.makefile():
            try:
                answer = eval(line)
            except OSError as error:
                answer = errno.errorcode[error.errno]
            connection.sendall(f"{answer}\n".encode())
        os._exit(0)
    connection.close()

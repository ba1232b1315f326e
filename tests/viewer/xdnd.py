"""Drops files on a window as a file manager does, by the XDND protocol. xdotool cannot."""

import ctypes
from ctypes import c_char_p, c_int, c_long, c_ulong, c_void_p

VERSION = 5
CLIENT_MESSAGE, SELECTION_REQUEST, SELECTION_NOTIFY = 33, 30, 31
Event = c_long * 24  # an XEvent: on a 64-bit machine, each of the fields that matter here takes one long


def drop(desktop, paths):
    x = ctypes.CDLL("libX11.so.6")
    x.XOpenDisplay.restype = c_void_p
    x.XDefaultRootWindow.restype = x.XCreateSimpleWindow.restype = x.XInternAtom.restype = c_ulong
    display = c_void_p(x.XOpenDisplay(desktop.display.encode()))
    root, target = c_ulong(x.XDefaultRootWindow(display)), int(desktop.window())
    own = x.XCreateSimpleWindow(display, root, 0, 0, 1, 1, 0, c_ulong(0), c_ulong(0))

    def atom(name):
        return x.XInternAtom(display, c_char_p(name.encode()), False)

    def send(kind, *fields):
        x.XSendEvent(display, c_ulong(target), False, c_long(0), Event(kind, 0, 0, 0, *fields))
        x.XFlush(display)

    def receive(kind):
        event = Event()
        desktop.wait_for(lambda: x.XCheckTypedEvent(display, c_int(kind), event), "the window to answer the drop")
        return event

    try:
        x.XSetSelectionOwner(display, c_ulong(atom("XdndSelection")), c_ulong(own), c_ulong(0))
        send(CLIENT_MESSAGE, target, atom("XdndEnter"), 32, own, VERSION << 24, atom("text/uri-list"))
        send(CLIENT_MESSAGE, target, atom("XdndDrop"), 32, own)
        requestor, selection, kind, place = receive(SELECTION_REQUEST)[5:9]
        text = "".join(f"{path.as_uri()}\r\n" for path in paths).encode()
        x.XChangeProperty(display, c_ulong(requestor), c_ulong(place), c_ulong(kind), 8, 0, text, len(text))
        send(SELECTION_NOTIFY, requestor, selection, kind, place)
        assert receive(CLIENT_MESSAGE)[5] == atom("XdndFinished")
    finally:
        x.XCloseDisplay(display)

"""A stand-in for bmsd that serves the properties in a JSON file, for cases that the simulator lacks."""

import json
import sys
from pathlib import Path

from jeepney import HeaderFields, MessageType, new_method_return
from jeepney.bus_messages import message_bus
from jeepney.io.blocking import open_dbus_connection


def serve(path: Path) -> None:
    bus = open_dbus_connection("SESSION")
    bus.send_and_get_reply(message_bus.RequestName("org.bmsd"))
    scans = 0
    while True:
        call = bus.receive()
        if call.header.message_type != MessageType.method_call:
            continue
        if call.header.fields[HeaderFields.member] == "GetEvents":
            bus.send(new_method_return(call, "a(xssuds)", ([],)))
            continue
        scans += 1
        properties = {name: tuple(variant) for name, variant in json.loads(path.read_text()).items()}
        bus.send(new_method_return(call, "a{sv}", ({"ScanCount": ("t", scans)} | properties,)))


if __name__ == "__main__":
    serve(Path(sys.argv[1]))

"""What both ends of a common-view link need."""

import socket

KEY = b"0123456789abcdef" * 4


def key_file(folder, key=KEY):
    path = folder / "common-view.key"
    path.write_bytes(key)
    path.chmod(0o600)
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]

"""Make the random passwords that compose.yaml needs. Those that exist are kept."""

import argparse
import base64
import codecs
import hashlib
import os
import re
import secrets
from pathlib import Path

BROKER_USERS = ("controller", "simulator", "viewer")
BROKER_FILE = "passwords"
GRAFANA = "grafana"
TLS_FILES = (".crt", ".csr", ".key", ".pem", ".srl")  # They share the folder.
ITERATIONS = 101  # Mosquitto's own. The passwords are too long to guess at any speed.


def make_secrets(folder: Path, devices: list[str]) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
    for name in (*BROKER_USERS, GRAFANA, *devices):
        if not (folder / name).exists():
            write(folder / name, secrets.token_hex(24))
    users = sorted(file for file in folder.iterdir() if is_user(file.name))
    lines = [f"{file.name}:{hashed(password_in(file))}\n" for file in users]
    write(folder / BROKER_FILE, "".join(lines))


def is_user(name: str) -> bool:
    if name in (BROKER_FILE, GRAFANA) or name.endswith(TLS_FILES):
        return False
    return re.fullmatch(r"\w[\w.-]*", name) is not None


def password_in(file: Path) -> str:
    """An editor may have added a byte-order mark or a line end."""
    content = file.read_bytes().removeprefix(codecs.BOM_UTF8).strip()
    if not re.fullmatch(rb"[ -~]+", content):
        raise ValueError(f"{file}: expected one line of ASCII. Delete it to get a new password")
    return content.decode()


def write(file: Path, text: str) -> None:
    """Each container reads its files as a user of its own. The folder keeps everyone else out."""
    with file.open("w") as opened:  # In place, since a container has this very file mounted.
        opened.write(text)
        opened.flush()
        os.fsync(opened.fileno())
    file.chmod(0o644)


def hashed(password: str) -> str:
    """As `mosquitto_passwd` writes it, so that the host needs no Mosquitto."""
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, ITERATIONS)
    return f"$7${ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", help="ids of devices that need a login, as gen-3")
    parser.add_argument("--folder", type=Path, default=Path(__file__).with_name("secrets"))
    arguments = parser.parse_args()
    for device in arguments.devices:
        if not is_user(device):
            parser.error(f"{device} cannot be a device's login")
    try:
        make_secrets(arguments.folder, arguments.devices)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(f"The passwords are in {arguments.folder}, one to a file. Grafana's user is admin.")


if __name__ == "__main__":
    main()

"""Make an authority, and certificates for the broker and its users. Those that exist are kept."""

import argparse
import ipaddress
import os
import re
import secrets
import subprocess
import tempfile
from pathlib import Path

USERS = ("controller", "simulator", "viewer")
LOCAL_HOSTS = ("mosquitto", "localhost", "127.0.0.1")  # The first is the broker's name in compose.
AUTHORITY, BROKER = "ca", "broker"
AUTHORITY_DAYS, DAYS = 3650, 825

# Python 3.13 and later refuse a chain without these key usages and key identifiers.
AUTHORITY_EXTENSIONS = """
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign, cRLSign
subjectKeyIdentifier = hash
"""
EXTENSIONS = """
basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid
"""


def make_certificates(folder: Path, devices: list[str], hosts: list[str]) -> None:
    """Naming `hosts` replaces the broker's certificate."""
    names = ", ".join(map(alternative_name, dict.fromkeys([*LOCAL_HOSTS, *hosts])))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
    if not (folder / f"{AUTHORITY}.crt").exists():
        if orphan := next(folder.glob("*.crt"), None):
            raise ValueError(f"{orphan}: its authority is gone. Delete every .crt to begin anew")
        issue(folder, AUTHORITY, AUTHORITY_EXTENSIONS)
    if hosts or not (folder / f"{BROKER}.crt").exists():
        issue(
            folder, BROKER, f"{EXTENSIONS}extendedKeyUsage = serverAuth\nsubjectAltName = {names}"
        )
    for user in (*USERS, *devices):
        if not (folder / f"{user}.crt").exists():
            issue(folder, user, f"{EXTENSIONS}extendedKeyUsage = clientAuth")


def alternative_name(host: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(host)}"
    except ValueError:
        if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", host, re.ASCII):
            raise ValueError(f"--host {host}: expected a host's name or address alone") from None
        return f"DNS:{host}"


def issue(folder: Path, name: str, extensions: str) -> None:
    """NAME.key and NAME.crt. A failure leaves those that were there."""
    if name == AUTHORITY:
        subject, signing = "reefdispatch authority", f"-days {AUTHORITY_DAYS} -signkey key"
    else:
        subject, signing = name, f"-days {DAYS} -CA ../{AUTHORITY}.crt -CAkey ../{AUTHORITY}.key"
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        work = Path(scratch)
        (work / "config").write_text(
            f"[req]\nprompt = no\ndistinguished_name = subject\n[subject]\nCN = {subject}\n"
            f"[extensions]\n{extensions}\n"
        )
        for command in (
            "ecparam -genkey -name prime256v1 -noout -out key",
            "req -new -config config -key key -out request",
            f"x509 -req -in request -sha256 {signing} -set_serial {secrets.randbits(127) + 1} "
            "-extfile config -extensions extensions -out crt",
        ):
            done = subprocess.run(["openssl", *command.split()], cwd=work, capture_output=True)
            if done.returncode:
                words = done.stderr.decode(errors="replace").strip()
                raise ValueError(f"{folder / name}.crt: openssl failed: {words}")
        for kind in ("key", "crt"):
            # Each container reads its files as a user of its own. The folder keeps others out.
            (work / kind).chmod(0o600 if (name, kind) == (AUTHORITY, "key") else 0o644)
            with (work / kind).open("rb") as file:
                os.fsync(file.fileno())
            (work / kind).replace(folder / f"{name}.{kind}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", help="ids of devices that need one, as gen-3")
    parser.add_argument(
        "--host", action="append", default=[], help="a name or address of the broker; repeatable"
    )
    parser.add_argument("--folder", type=Path, default=Path(__file__).with_name("secrets"))
    arguments = parser.parse_args()
    for device in arguments.devices:
        if device in (AUTHORITY, BROKER) or not re.fullmatch(r"\w[\w.-]{0,63}", device, re.ASCII):
            parser.error(f"{device} cannot be a device's login")
    try:
        make_certificates(arguments.folder, arguments.devices, arguments.host)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(f"The certificates are in {arguments.folder}. Give {AUTHORITY}.key to no one.")


if __name__ == "__main__":
    main()

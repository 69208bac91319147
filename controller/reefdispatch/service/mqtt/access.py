"""The login and the TLS context for a broker, and the words for their failures."""

import ssl
from pathlib import Path

from reefdispatch.contract.controller_settings import MqttSettings, broker_address
from reefdispatch.errors import InputError

MAX_PASSWORD_BYTES = 65_535  # MQTT's own limit.
# OpenSSL's X509_V_ERR_ codes for a malformed certificate, which only strict verification reports.
_STRICT_ERRORS = range(80, 95)


def password(settings: MqttSettings) -> str | None:
    if settings.password is not None:
        return settings.password.get_secret_value()
    if settings.password_file is None:
        return None
    place = f"mqtt.password_file: {settings.password_file}"
    try:
        with Path(settings.password_file).open("rb") as file:
            content = file.read(MAX_PASSWORD_BYTES + 1)
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{place}: expected UTF-8 text") from None
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) != 1 or len(content) > MAX_PASSWORD_BYTES:
        raise InputError(f"{place}: expected one line, with the password alone")
    return lines[0]


def tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    if not broker_address(settings.broker).tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file}: {_unreadable(error)}") from None
    if settings.cert_file:
        try:
            # The empty passphrase keeps OpenSSL from prompting for one.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            files = " and ".join(filter(None, [settings.cert_file, settings.key_file]))
            raise InputError(f"mqtt.cert_file: {files}: {_unreadable(error)}") from None
    if not settings.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def explain(error: Exception) -> str:
    """Why a connection failed."""
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"bad broker certificate: {error.verify_message}"
        if error.verify_code in _STRICT_ERRORS:
            cause += " (Python 3.13 and later verify strictly: see TLS in docs/mqtt.md)"
        return cause
    if isinstance(error, ssl.SSLError):
        return explain_hang_up(str(error), tls=True)
    return f"broker unreachable: {getattr(error, 'strerror', None) or error}"


def explain_hang_up(socket_error: str, *, tls: bool) -> str:
    """Why a broker hung up before it answered the login. TLS 1.3 judges a client that late."""
    if "CERTIFICATE" in socket_error or "UNKNOWN_CA" in socket_error:
        return f"client certificate refused: {socket_error}"
    if tls:
        return (
            "TLS failed: the broker does not speak it on this port, or it refused the client "
            f"certificate ({socket_error or 'connection closed'})"
        )
    return "the broker hung up before the login: does this port need mqtts://?"


def _unreadable(error: OSError) -> str:
    if not isinstance(error, ssl.SSLError):
        return str(error.strerror)
    if error.reason == "KEY_VALUES_MISMATCH":
        return "the key does not belong to the certificate"
    return "expected unencrypted PEM"

"""A broker that lets in only one user."""

import getpass
import socket
import subprocess
from contextlib import contextmanager

import psutil

from helpers.live_runs import until
from helpers.needs import program

PASSWORD = "correct-horse-7"


@contextmanager
def guarded_broker(folder):
    """A Mosquitto with TLS that wants a client certificate, a user and a password."""
    key, cert, users = folder / "key.pem", folder / "cert.pem", folder / "users"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([program("openssl"), *request.split(), *files], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "ann", PASSWORD], check=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = folder / "mosquitto.conf"
    config.write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\npassword_file {users}\n"
        f"cafile {cert}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true\n"
        "set_tcp_nodelay true\nlog_dest none\n"
    )
    with subprocess.Popen([program("mosquitto"), "-c", config]) as process:
        try:
            until(psutil.Process(process.pid).net_connections)
            yield port, {"ca_file": cert, "cert_file": cert, "key_file": key}
        finally:
            process.kill()

"""A PostgreSQL server of the tests' own, on loopback."""

import contextlib
import os
import pwd
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.servers import free_port, running, wait_for

# With signs that have a meaning in a URL.
PASSWORD = "s3cr@t/p#ss?w:rd"


@contextlib.contextmanager
def postgres_server():
    """Gives host:port. The user `owner` logs in with PASSWORD."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        pytest.skip("PostgreSQL is not installed")
    programs, port = Path(found).resolve().parent, free_port()
    # Not under pytest's folder, which another user cannot enter.
    with tempfile.TemporaryDirectory(prefix="qlof-postgres-") as name:
        folder, options = Path(name), {"cwd": name}
        (folder / "password").write_text(PASSWORD)
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            user = pwd.getpwnam("nobody")
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in (folder, folder / "password"):
                os.chown(path, user.pw_uid, user.pw_gid)
        login = ["-U", "owner", "-A", "scram-sha-256", "--pwfile", "password"]
        create = [programs / "initdb", "-D", "data", "--no-sync", "-E", "UTF8", "--no-locale", *login]
        subprocess.run(create, check=True, capture_output=True, **options)
        serve = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
        log = folder / "log"
        with running(serve, log, **options) as server:
            wait_for(lambda: "ready to accept" in log.read_text() or server.poll(), "PostgreSQL", pause=0.05)
            assert server.poll() is None, log.read_text()
            yield f"127.0.0.1:{port}"

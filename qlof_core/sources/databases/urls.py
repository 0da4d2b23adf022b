"""Database URLs, and the passwords in them."""

import re
from pathlib import Path
from urllib.parse import quote, unquote

# SQLAlchemy's URLs name a driver after a plus sign.
_SCHEME = re.compile(r"(sqlite|duckdb|postgres)(?:ql|3)?(?:\+\w+)?://(.*)", re.IGNORECASE | re.DOTALL)
# People rarely escape a password, so it runs up to the next parameter, or to the last @ before those.
_PARAMETER = re.compile(r"(?<=[?&])(\w*password|pwd)=(.*?)(?:&(?=\w+=)|\Z)", re.IGNORECASE | re.DOTALL)
_FIRST_PARAMETER = re.compile(r"\?(?:user|host|port|dbname|options|\w*password|pwd|ssl\w+|\w+_\w+)=|\Z")
_LOGIN = re.compile(r"([^:]*://[^:/]*):(.*)(@[^@]*)", re.DOTALL)


def is_database(location: object) -> bool:
    """Whether an input is the URL of a database."""
    return isinstance(location, str) and _SCHEME.match(location) is not None


def kind_and_rest(url: str) -> tuple[str, str]:
    """The kind (sqlite, duckdb or postgres), and what follows the two slashes."""
    match = _SCHEME.match(url)
    assert match
    return match[1].lower(), match[2]


def split_password(location: str) -> tuple[str, str | None]:
    """The location without any password, and the password to log in with. Any text may be given."""
    if "://" not in location or re.match(r"s3://[^/@:]*(?:/|\Z)|[\w+]*:///(?!.*\?)", location):
        return location, None
    end = next(_FIRST_PARAMETER.finditer(location)).start()
    address, parameters, password = location[:end], location[end:], None
    if login := _LOGIN.fullmatch(address):
        address, password = login[1] + login[3], login[2]
    location = address + parameters
    password = dict(_PARAMETER.findall(location)).get("password", password)
    return _PARAMETER.sub("", location).rstrip("?&"), password and unquote(password)


def redacted(location: str) -> str:
    """The location as messages, records and logs may show it."""
    return split_password(location)[0]


def with_password(url: str, password: str | None) -> str:
    """The reverse of `split_password`."""
    if not password:
        return url
    return f"{url}{'&' if '?' in url else '?'}password={quote(password, safe='')}"


def file_of(url: str) -> Path:
    """The file of an SQLite or DuckDB URL. A path is relative after three slashes, absolute after four."""
    rest = kind_and_rest(url)[1]
    path = Path(rest.removeprefix("/")).expanduser()
    # The fourth slash is easily forgotten.
    return Path(rest) if not path.exists() and Path(rest).is_file() else path


def absolute_url(location: str) -> str:
    """A database's URL that means the same from any folder."""
    kind = kind_and_rest(location)[0]
    return location if kind == "postgres" else f"{kind}:///{file_of(location).absolute()}"

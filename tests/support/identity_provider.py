"""Glewlwyd, a real OpenID Connect server, on loopback."""

import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from support.processes import Process, free_ports, program, wait_until

CLIENT, SECRET, PASSWORD = "faultspan", "only-for-this-test", "password"
_SCHEMA = Path("/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3")
_GROUPS = (
    '"groups":{"multiple":true,"read":true,"write":true,"profile-read":true,"profile-write":false},'
)
_CONFIGURATION = """
port={port}
bind_address="127.0.0.1"
external_url="http://127.0.0.1:{port}"
login_url="login.html"
api_prefix="api"
log_mode="console"
cookie_secure=0
session_key="GLEWLWYD"
admin_scope="g_admin"
profile_scope="g_profile"
user_module_path="/usr/lib/glewlwyd/user"
client_module_path="/usr/lib/glewlwyd/client"
user_auth_scheme_module_path="/usr/lib/glewlwyd/scheme"
plugin_module_path="/usr/lib/glewlwyd/plugin"
hash_algorithm="SHA512"
database={{type="sqlite3"; path="{database}"}};
"""


def _plugin(issuer):
    key, pem = rsa.generate_private_key(65537, 2048), serialization.Encoding.PEM
    parameters = {
        "iss": issuer,
        "jwt-type": "rsa",
        "jwt-key-size": "256",
        "key": key.private_bytes(
            pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode(),
        "cert": key.public_key()
        .public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo)
        .decode(),
        "jwks-show": True,
        "access-token-duration": 600,
        "refresh-token-duration": 600,
        "code-duration": 600,
        "auth-type-code-enabled": True,
        "pkce-allowed": True,
        "pkce-required": True,
        "email-claim": "mandatory",
        "claims": [{"name": "groups", "user-property": "groups", "mandatory": True}],
    }
    return {"module": "oidc", "name": "oidc", "display_name": "OIDC", "parameters": parameters}


class Provider:
    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}/api"
        self.issuer = f"{self.url}/oidc"

    def session_of(self, name):
        http = httpx.Client(base_url=self.url, trust_env=False)
        http.post("/auth/", json={"username": name, "password": PASSWORD}).raise_for_status()
        return http

    def authorise(self, name, address):
        """What its login page does for a person. Returns where it sends the browser back to."""
        http = self.session_of(name)
        http.put(f"/auth/grant/{CLIENT}", json={"scope": "openid"}).raise_for_status()
        return http.get(f"{address}&g_continue").headers["Location"]


@contextmanager
def identity_provider(folder, redirect_uri, groups_by_name):
    binary, (port,), database = program("glewlwyd"), free_ports(1), folder / "glewlwyd.sqlite"
    with closing(sqlite3.connect(database)) as connection:
        connection.executescript(
            _SCHEMA.read_text().replace('{"picture":', "{" + _GROUPS + '"picture":', 1)
        )
    (folder / "glewlwyd.conf").write_text(_CONFIGURATION.format(port=port, database=database))
    server = Process([binary, "-c", folder / "glewlwyd.conf"], folder / "glewlwyd.log")
    try:
        provider = Provider(port)
        admin = wait_until(lambda: provider.session_of("admin"), 20)
        admin.post("/mod/plugin/", json=_plugin(provider.issuer)).raise_for_status()
        client = {
            "client_id": CLIENT,
            "password": SECRET,
            "confidential": True,
            "redirect_uri": [redirect_uri],
            "authorization_type": ["code"],
            "token_endpoint_auth_method": ["client_secret_basic"],
            "scope": [],
        }
        admin.post("/client/", json=client).raise_for_status()
        for name, groups in groups_by_name.items():
            person = {
                "username": name,
                "password": PASSWORD,
                "email": f"{name}@localhost",
                "scope": ["openid", "g_profile"],
                "groups": groups,
            }
            admin.post("/user/", json=person).raise_for_status()
        yield provider
    finally:
        server.kill()

"""Reaching the right Redis, safely."""

from contextlib import closing

import pytest
import trustme
from hypothesis import example, given, settings
from hypothesis import strategies as st
from kombu import Connection

from app.broker import BrokerDownError, Publisher
from app.settings.broker_url import kombu_url
from tests.support.api import ok
from tests.support.servers import Redis

PASSWORD = "first/half?second#half@third;half"


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("ab19/?#@:;=&+[] é", min_size=1))
@example("6379/0")
@example("a@b/1?c=")
def test_any_password_reaches_kombu_whole_and_stays_out_of_its_messages(password):
    connection = Connection(kombu_url(f"redis://me:{password}@host:6380/2"))
    assert (connection.userid, connection.password) == ("me", password)
    assert connection.as_uri() == "redis://me:**@host:6380/2"


@pytest.mark.parametrize(
    "url",
    [
        "redis://",
        "redis://my_host",
        "redis://:a%2Fb@[::1]:6379/15",
        "redis://one:6379/0;redis://two:6379/0",
        "redis://host?virtual_host=3",
    ],
)
def test_a_sound_url_without_tls_stays_as_it_is(url):
    assert kombu_url(url) == url


def test_the_urls_own_ca_wins_and_may_have_an_at_sign():
    connection = Connection(kombu_url("rediss://host?ssl_ca_certs=/me@work", "/other.pem"))
    assert (connection.hostname, connection.ssl["ssl_ca_certs"]) == ("host", "/me@work")


def certified(folder, host):
    """A certificate for `host`, and that of the private CA which signed it."""
    authority, paths = trustme.CA(), (folder / "server.pem", folder / "ca.pem")
    authority.issue_cert(host).private_key_and_cert_chain_pem.write_to_path(paths[0])
    authority.cert_pem.write_to_path(paths[1])
    return paths


def depth(*arguments):
    with closing(Publisher(*arguments)) as publisher:
        return publisher.depth()


def test_an_unknown_certificate_is_refused_unless_it_is_trusted_or_unchecked(tmp_path):
    certificate, ca_file = certified(tmp_path, "127.0.0.1")
    with Redis(certificate=certificate) as server:
        with pytest.raises(BrokerDownError, match="SUBSPACED_BROKER_CA_FILE"):
            depth(server.url)
        assert depth(server.url, ca_file) == 0
        assert depth(f"{server.url}?ssl_cert_reqs=none") == 0


def test_a_trusted_certificate_of_another_host_is_refused(tmp_path):
    certificate, ca_file = certified(tmp_path, "other.example")
    with Redis(certificate=certificate) as server:
        with pytest.raises(BrokerDownError, match="mismatch"):
            depth(server.url, ca_file)
        assert depth(f"{server.url}?ssl_check_hostname=false", ca_file) == 0


def test_jobs_run_over_tls_with_an_awkward_password_whatever_celery_is_told(deployment, tmp_path):
    certificate, ca_file = certified(tmp_path, "127.0.0.1")
    broker = deployment.enter_context(Redis("--requirepass", PASSWORD, certificate=certificate))
    url = broker.url.replace("//", f"//:{PASSWORD}@")
    deployment.configure(broker_url=url, broker_ca_file=ca_file, log_level="debug")
    for name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND", "LOADER"):
        deployment.env[f"CELERY_{name}"] = "unknown://"
    deployment.worker()
    api = deployment.serve()
    assert api.fit()
    assert ok(api.get("/ready"))["broker"] == "up"
    assert "half" not in deployment.log.read_text()

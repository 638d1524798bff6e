import pytest
from kombu.utils.url import parse_url
from pydantic import ValidationError

from workers.jobs.address import broker_url
from workers.settings import WorkerSettings


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://:secret@localhost:6380/2", "redis://:secret@localhost:6380/2"),
        ("redis://localhost?db=3&password=a;b&client_name=c", "redis://:a%3Bb@localhost:6379/3"),
        ("redis://ann:a;b@[::1]", "redis://ann:a%3Bb@[::1]:6379/0"),
        ("rediss://localhost/0", "rediss://localhost:6379/0?ssl_cert_reqs=required"),
        ("unix:///run/a.sock?db=1&password=a%2Fb", "redis+socket://:a%2Fb@/run/a.sock?virtual_host=1"),
    ],
)
def test_the_broker_is_the_same_server_as_the_store(url, expected):
    assert broker_url(WorkerSettings(redis_url=url).redis_url) == expected


def test_checks_of_the_certificate_can_be_turned_off_by_name():
    options = parse_url(broker_url("rediss://localhost?ssl_cert_reqs=none&ssl_check_hostname=no"))["ssl"]
    assert options == {"ssl_cert_reqs": 0, "ssl_check_hostname": False}


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://:secret/x@localhost", "percent-encode"),
        ("redis://:123#secret@localhost", "percent-encode"),
        ("redis://:secret@localhost:port", "port"),
        ("redis://:secret@localhost?ssl_cert_reqs=required", "rediss://"),
        ("rediss://:secret@localhost?ssl_ca_certs=/no/such.pem", "ssl_ca_certs"),
        ("rediss://:secret@localhost?ssl_cert_reqs=maybe", "option"),
        ("redis://:secret@localhost?colour=red", "option"),
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(url, cause):
    with pytest.raises(ValidationError) as refusal:
        WorkerSettings(redis_url=url)
    assert cause in str(refusal.value) and "secret" not in str(refusal.value)
